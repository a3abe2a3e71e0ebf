-- A clip is one file's recording, from start_frame up to stop_frame. Clips from several devices
-- may overlap. `record` is the path as the user gave it; `full_path` and `digest` (of the file's
-- bytes) recognise the clip when it is ingested again, also from another folder.
CREATE TABLE clips (
    source_id integer NOT NULL REFERENCES sources ON DELETE CASCADE,
    full_path text NOT NULL,
    record text NOT NULL,
    digest text NOT NULL,
    dated boolean NOT NULL,
    start_frame bigint NOT NULL,
    stop_frame bigint NOT NULL CHECK (stop_frame > start_frame),
    pmus text[] NOT NULL,
    PRIMARY KEY (source_id, full_path)
);
CREATE INDEX clips_by_start ON clips (source_id, start_frame);
CREATE INDEX clips_by_digest ON clips (digest);
CREATE INDEX clips_by_span ON clips USING gist (int8range(start_frame, stop_frame));

CREATE VIEW report.clips AS
SELECT s.name AS source, c.record, c.dated, frame_time(s, c.start_frame) AS started,
    frame_time(s, c.stop_frame) AS ended, c.pmus
FROM clips c JOIN sources s USING (source_id);

COMMENT ON VIEW report.clips IS 'The files that were ingested with --clips, and where each lies in time.';
COMMENT ON COLUMN report.clips.source IS 'The source''s name.';
COMMENT ON COLUMN report.clips.record IS 'The path of the clip''s file, as in report.events.';
COMMENT ON COLUMN report.clips.dated IS 'False if the file has no date. It was then given a time in 1970.';
COMMENT ON COLUMN report.clips.started IS 'The time of its first frame.';
COMMENT ON COLUMN report.clips.ended IS 'The time just after its last frame.';
COMMENT ON COLUMN report.clips.pmus IS 'The PMUs that it holds.';
