-- Frames :start to :stop were offered for some channels, and `present` says which frames now hold
-- a value. Whatever lies between a channel's first and last offered frame without one is missing,
-- so the spans do not depend on the order in which files arrive.
WITH given AS (
    SELECT g.channel_id, g.present::int8multirange AS present, c.source_id,
        least(c.covered_start, :start) AS start, greatest(c.covered_stop, :stop) AS stop,
        CASE WHEN c.covered_start IS NULL THEN '{}'::int8multirange
            ELSE int8multirange(int8range(c.covered_start, c.covered_stop)) END AS covered
    FROM unnest(CAST(:ids AS integer[]), CAST(:present AS text[])) AS g (channel_id, present)
    JOIN channels c USING (channel_id)
), extended AS (
    UPDATE channels c SET covered_start = g.start, covered_stop = g.stop,
        first_sample = least(c.first_sample, frame_time(s, lower(g.present))),
        last_sample = greatest(c.last_sample, frame_time(s, upper(g.present) - 1))
    FROM given g JOIN sources s USING (source_id)
    WHERE c.channel_id = g.channel_id
), reopened AS (
    DELETE FROM quality_spans
    WHERE channel_id = ANY(CAST(:ids AS integer[])) AND kind = 'missing'
        AND stop_frame >= :start AND start_frame <= :stop
    RETURNING channel_id, int8multirange(int8range(start_frame, stop_frame)) AS frames
), doubtful AS (
    SELECT channel_id, range_agg(frames) AS frames
    FROM (
        SELECT channel_id, frames FROM reopened
        UNION ALL
        SELECT channel_id, int8multirange(int8range(start, stop)) - covered FROM given
    ) AS pieces
    GROUP BY channel_id
)
INSERT INTO quality_spans (channel_id, kind, start_frame, stop_frame)
SELECT channel_id, 'missing', lower(gap), upper(gap)
FROM doubtful d JOIN given g USING (channel_id), unnest(d.frames - g.present) AS gap
