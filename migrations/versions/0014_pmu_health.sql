-- What a user has said about a PMU. Its nominal voltage is in nominal_voltages.
CREATE TABLE pmus (
    source_id integer NOT NULL REFERENCES sources ON DELETE CASCADE,
    pmu text NOT NULL,
    station text,
    latitude double precision CHECK (latitude BETWEEN -90 AND 90),
    longitude double precision CHECK (longitude BETWEEN -180 AND 180),
    PRIMARY KEY (source_id, pmu),
    CHECK ((latitude IS NULL) = (longitude IS NULL))
);

-- The rollups that start in each hour, so that a year of a channel is 8,760 rows at any frame
-- rate. The triggers below keep it.
CREATE TABLE hourly_rollups (
    hour timestamptz NOT NULL,
    total double precision NOT NULL,
    channel_id integer NOT NULL REFERENCES channels ON DELETE CASCADE,
    samples integer NOT NULL,
    minimum real NOT NULL,
    maximum real NOT NULL,
    PRIMARY KEY (channel_id, hour)
) WITH (fillfactor = 80);

INSERT INTO hourly_rollups
SELECT date_bin('1 hour', started, 'epoch'), sum(mean::float8 * samples), channel_id, sum(samples),
    min(minimum), max(maximum)
FROM rollups GROUP BY 3, 1;

CREATE FUNCTION add_to_hourly_rollups() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO hourly_rollups AS h
    SELECT date_bin('1 hour', started, 'epoch'), sum(mean::float8 * samples), channel_id,
        sum(samples), min(minimum), max(maximum)
    FROM new_rows GROUP BY 3, 1
    ON CONFLICT (channel_id, hour) DO UPDATE SET total = h.total + excluded.total,
        samples = h.samples + excluded.samples, minimum = least(h.minimum, excluded.minimum),
        maximum = greatest(h.maximum, excluded.maximum);
    RETURN NULL;
END $$;

-- A minimum cannot be taken back, so an hour that loses or changes a rollup is summed again.
CREATE FUNCTION renew_hourly_rollups() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM old_rows) THEN
        RETURN NULL;
    END IF;
    DELETE FROM hourly_rollups WHERE (channel_id, hour) IN (
        SELECT channel_id, date_bin('1 hour', started, 'epoch') FROM old_rows);
    INSERT INTO hourly_rollups
    SELECT t.hour, r.total, t.channel_id, r.samples, r.minimum, r.maximum
    FROM (SELECT DISTINCT channel_id, date_bin('1 hour', started, 'epoch') AS hour FROM old_rows) t,
        LATERAL (
            SELECT sum(mean::float8 * samples) AS total, sum(samples) AS samples,
                min(minimum) AS minimum, max(maximum) AS maximum
            FROM rollups WHERE channel_id = t.channel_id
                AND started >= t.hour AND started < t.hour + interval '1 hour'
        ) r
    WHERE r.samples > 0;
    RETURN NULL;
END $$;

CREATE TRIGGER sum_new_rollups AFTER INSERT ON rollups REFERENCING NEW TABLE AS new_rows
FOR EACH STATEMENT EXECUTE FUNCTION add_to_hourly_rollups();
CREATE TRIGGER sum_changed_rollups AFTER UPDATE ON rollups REFERENCING OLD TABLE AS old_rows
FOR EACH STATEMENT EXECUTE FUNCTION renew_hourly_rollups();
CREATE TRIGGER sum_deleted_rollups AFTER DELETE ON rollups REFERENCING OLD TABLE AS old_rows
FOR EACH STATEMENT EXECUTE FUNCTION renew_hourly_rollups();

-- As daily_counts, but by kind, so that the timeline of a year reads no event. '' is no kind.
CREATE TABLE daily_kind_counts (
    source_id integer NOT NULL REFERENCES sources ON DELETE CASCADE,
    day date NOT NULL,
    kind text NOT NULL,
    events integer NOT NULL,
    PRIMARY KEY (source_id, day, kind)
);

INSERT INTO daily_kind_counts
SELECT source_id, (onset AT TIME ZONE 'UTC')::date, coalesce(kind, ''), count(*)
FROM events WHERE dismissed_at IS NULL GROUP BY 1, 2, 3;

CREATE FUNCTION count_kinds() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    changes daily_kind_counts[];
BEGIN
    IF TG_OP <> 'DELETE' THEN
        changes := ARRAY(
            SELECT (source_id, (onset AT TIME ZONE 'UTC')::date, coalesce(kind, ''), 1)::daily_kind_counts
            FROM new_rows WHERE dismissed_at IS NULL);
    END IF;
    IF TG_OP <> 'INSERT' THEN
        changes := changes || ARRAY(
            SELECT (source_id, (onset AT TIME ZONE 'UTC')::date, coalesce(kind, ''), -1)::daily_kind_counts
            FROM old_rows WHERE dismissed_at IS NULL);
    END IF;
    -- The join leaves out a source that is being deleted.
    INSERT INTO daily_kind_counts AS c
    SELECT source_id, day, kind, sum(events) FROM unnest(changes) JOIN sources USING (source_id)
    GROUP BY 1, 2, 3 HAVING sum(events) <> 0 ORDER BY 1, 2, 3
    ON CONFLICT (source_id, day, kind) DO UPDATE SET events = c.events + excluded.events;
    RETURN NULL;
END $$;

CREATE TRIGGER count_new_kinds AFTER INSERT ON events REFERENCING NEW TABLE AS new_rows
FOR EACH STATEMENT EXECUTE FUNCTION count_kinds();
CREATE TRIGGER count_changed_kinds AFTER UPDATE ON events
REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
FOR EACH STATEMENT EXECUTE FUNCTION count_kinds();
CREATE TRIGGER count_deleted_kinds AFTER DELETE ON events REFERENCING OLD TABLE AS old_rows
FOR EACH STATEMENT EXECUTE FUNCTION count_kinds();

CREATE VIEW report.daily_kind_counts AS
SELECT s.name AS source, c.day, nullif(c.kind, '') AS kind, c.events
FROM daily_kind_counts c JOIN sources s USING (source_id) WHERE c.events > 0;

CREATE VIEW report.pmus AS
SELECT s.name AS source, c.pmu, p.station,
    coalesce(n.nominal_voltage, n.learned_voltage) AS nominal_voltage, p.latitude, p.longitude,
    c.channels, c.first_sample, c.last_sample
FROM (
    SELECT source_id, pmu, count(*) AS channels, min(first_sample) AS first_sample,
        max(last_sample) AS last_sample
    FROM channels GROUP BY 1, 2
) c JOIN sources s USING (source_id)
LEFT JOIN pmus p USING (source_id, pmu) LEFT JOIN nominal_voltages n USING (source_id, pmu);

CREATE FUNCTION count_frames(frames int8multirange) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (SELECT coalesce(sum(upper(run) - lower(run)), 0) FROM unnest(frames) run);

-- A pause of the whole source that is longer than `pause` is taken for time between recordings,
-- and is held against no PMU. The function runs with its owner's rights, as report.samples does.
CREATE FUNCTION report.health(
    source text, "from" timestamptz, "to" timestamptz, pause interval DEFAULT '60 s'
) RETURNS TABLE (
    pmu text, state text, received real, usable real, expected_s real, missing_s real,
    zeros_s real, stuck_s real, repeated_s real, impossible_s real, glitch_s real, flagged_s real,
    last_sample timestamptz
)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off
BEGIN ATOMIC
    WITH period AS MATERIALIZED (
        SELECT s, s.source_id, r.rate::float8, r.rate * extract(epoch FROM $4) AS pause,
            int8range(f.start, greatest(f.start, f.stop)) AS frames
        FROM sources s, LATERAL (SELECT s.rate_numerator::numeric / s.rate_denominator AS rate) r,
            LATERAL (SELECT
                ceil((extract(epoch FROM greatest($2, '0001-01-01')) - s.phase_ns / 1e9)
                    * s.rate_numerator / s.rate_denominator - 0.001)::bigint AS start,
                ceil((extract(epoch FROM least($3, '9999-01-01')) - s.phase_ns / 1e9)
                    * s.rate_numerator / s.rate_denominator - 0.001)::bigint AS stop
            ) f
        WHERE s.name = $1
    ), signals AS MATERIALIZED (
        SELECT c.channel_id, c.pmu, c.covered_start, c.covered_stop
        FROM period p JOIN channels c USING (source_id)
        WHERE c.covered_start < upper(p.frames) AND (c.quantity <> 'other' OR NOT EXISTS (
            SELECT FROM channels o
            WHERE o.source_id = c.source_id AND o.pmu = c.pmu AND o.quantity <> 'other'))
    ), spans AS MATERIALIZED (
        SELECT c.channel_id, c.pmu, q.kind,
            range_agg(int8range(q.start_frame, q.stop_frame) * p.frames) AS frames
        FROM period p, signals c JOIN quality_spans q USING (channel_id)
        WHERE q.stop_frame > lower(p.frames) AND q.start_frame < upper(p.frames)
        GROUP BY 1, 2, 3
    ), by_channel AS MATERIALIZED (
        SELECT c.pmu, c.covered_start, coalesce(q.bad, '{}') AS bad,
            int8multirange(int8range(c.covered_start, c.covered_stop) * p.frames)
                - coalesce(q.missing, '{}') AS present
        FROM period p, signals c LEFT JOIN (
            SELECT channel_id, range_agg(frames) FILTER (WHERE kind = 'missing') AS missing,
                range_agg(frames) FILTER (WHERE kind <> 'missing') AS bad
            FROM spans GROUP BY 1
        ) q USING (channel_id)
    ), recorded AS MATERIALIZED (
        SELECT a.frames + coalesce((
            SELECT range_agg(gap) FROM unnest(int8multirange(range_merge(a.frames)) - a.frames) gap
            WHERE upper(gap) - lower(gap) <= p.pause
        ), '{}') AS frames
        FROM period p, (SELECT range_agg(present) AS frames FROM by_channel) a
    ), by_pmu AS (
        SELECT c.pmu, range_agg(c.present) AS present, range_agg(e.frames) AS expected,
            range_agg(e.frames - c.present) AS missing,
            sum(count_frames(c.present - c.bad)) / nullif(sum(count_frames(e.frames)), 0) AS usable
        FROM by_channel c, recorded r,
            LATERAL (SELECT r.frames * int8multirange(int8range(c.covered_start, NULL)) AS frames) e
        GROUP BY 1
    ), bad AS (
        SELECT k.pmu, jsonb_object_agg(k.kind, count_frames(k.frames) / p.rate) AS seconds
        FROM period p, (SELECT pmu, kind, range_agg(frames) AS frames FROM spans GROUP BY 1, 2) k
        GROUP BY 1
    ), states AS (
        -- Of each PMU's states, the one that it was in for longest while it sent frames.
        SELECT DISTINCT ON (t.pmu) t.pmu, t.state
        FROM period p JOIN pmu_states t USING (source_id)
        WHERE t.start_frame < upper(p.frames) AND t.stop_frame > lower(p.frames)
            AND t.start_frame > lower(p.frames) - ceil(86400 * p.rate)::bigint
            AND t.state <> 'absent'
        GROUP BY t.pmu, t.state
        ORDER BY t.pmu, sum(least(t.stop_frame, upper(p.frames))
            - greatest(t.start_frame, lower(p.frames))) DESC, t.state
    )
    SELECT m.pmu, CASE WHEN n.received < 0.5 THEN 'absent' ELSE t.state END, n.received::real,
        m.usable::real, (count_frames(m.expected) / p.rate)::real,
        (count_frames(m.missing) / p.rate)::real,
        coalesce((b.seconds ->> 'zeros')::real, 0), coalesce((b.seconds ->> 'stuck')::real, 0),
        coalesce((b.seconds ->> 'repeated')::real, 0),
        coalesce((b.seconds ->> 'impossible')::real, 0),
        coalesce((b.seconds ->> 'glitch')::real, 0), coalesce((b.seconds ->> 'flagged')::real, 0),
        frame_time(p.s, upper(m.present) - 1)
    FROM period p, by_pmu m LEFT JOIN bad b USING (pmu) LEFT JOIN states t USING (pmu),
        LATERAL (SELECT count_frames(m.present) / nullif(count_frames(m.expected), 0) AS received) n
    WHERE NOT isempty(m.expected);
END;

CREATE VIEW report.pmu_health AS
SELECT s.name AS source, h.pmu, d.day, h.state, h.received, h.usable, h.expected_s, h.missing_s,
    h.zeros_s, h.stuck_s, h.repeated_s, h.impossible_s, h.glitch_s, h.flagged_s, h.last_sample
FROM sources s, LATERAL (
    SELECT generate_series(
        date_trunc('day', min(first_sample) AT TIME ZONE 'UTC'),
        max(last_sample) AT TIME ZONE 'UTC', '1 day')::date AS day
    FROM channels WHERE source_id = s.source_id
) d, report.health(
    s.name, d.day::timestamp AT TIME ZONE 'UTC', (d.day + 1)::timestamp AT TIME ZONE 'UTC') h;

COMMENT ON VIEW report.daily_kind_counts IS 'How many events of each kind there were each day.';
COMMENT ON COLUMN report.daily_kind_counts.source IS 'The source''s name.';
COMMENT ON COLUMN report.daily_kind_counts.day IS 'The day of their onset, in UTC.';
COMMENT ON COLUMN report.daily_kind_counts.kind IS 'Their kind. NULL for those not measured yet.';
COMMENT ON COLUMN report.daily_kind_counts.events IS 'How many there were.';

COMMENT ON VIEW report.pmus IS 'Each PMU, with what `pmucat pmus import` has said about it.';
COMMENT ON COLUMN report.pmus.source IS 'The source''s name.';
COMMENT ON COLUMN report.pmus.pmu IS 'The PMU.';
COMMENT ON COLUMN report.pmus.station IS 'The station that it is in.';
COMMENT ON COLUMN report.pmus.nominal_voltage IS 'As set, or else as learned (V or pu).';
COMMENT ON COLUMN report.pmus.latitude IS 'Degrees north.';
COMMENT ON COLUMN report.pmus.longitude IS 'Degrees east.';
COMMENT ON COLUMN report.pmus.channels IS 'How many channels it has.';
COMMENT ON COLUMN report.pmus.first_sample IS 'Its first sample.';
COMMENT ON COLUMN report.pmus.last_sample IS 'Its latest sample.';

COMMENT ON FUNCTION report.health IS 'The columns of report.pmu_health, for any period.';
COMMENT ON VIEW report.pmu_health IS
    'How much of each PMU''s data came and was usable, on each day that its source recorded.';
COMMENT ON COLUMN report.pmu_health.source IS 'The source''s name.';
COMMENT ON COLUMN report.pmu_health.pmu IS 'The PMU.';
COMMENT ON COLUMN report.pmu_health.day IS 'The day, in UTC.';
COMMENT ON COLUMN report.pmu_health.state IS
    'absent if under half of its frames came; else its longest state in report.pmu_states. NULL until analysed.';
COMMENT ON COLUMN report.pmu_health.received IS
    'The share of the expected frames that came with at least one value (0 to 1).';
COMMENT ON COLUMN report.pmu_health.usable IS
    'The share of the expected frames that came and are not bad data, averaged over its channels (0 to 1).';
COMMENT ON COLUMN report.pmu_health.expected_s IS
    'How long the source recorded, leaving out pauses of all its PMUs of over a minute (s).';
COMMENT ON COLUMN report.pmu_health.missing_s IS 'Expected time in which a channel had no value (s).';
COMMENT ON COLUMN report.pmu_health.zeros_s IS 'Time in which a channel dropped out to zero (s).';
COMMENT ON COLUMN report.pmu_health.stuck_s IS 'Time in which a channel was stuck at one value (s).';
COMMENT ON COLUMN report.pmu_health.repeated_s IS 'Time in which it repeated earlier frames (s).';
COMMENT ON COLUMN report.pmu_health.impossible_s IS 'Time in which a channel read an impossible value (s).';
COMMENT ON COLUMN report.pmu_health.glitch_s IS 'Time in which a channel had a spike that was not on the grid (s).';
COMMENT ON COLUMN report.pmu_health.flagged_s IS 'Time that its own status word marked invalid (s).';
COMMENT ON COLUMN report.pmu_health.last_sample IS 'Its last sample of the day.';
