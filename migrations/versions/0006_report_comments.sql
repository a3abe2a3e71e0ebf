COMMENT ON SCHEMA report IS 'What reporting tools read. Names and meanings here are kept stable.';

COMMENT ON VIEW report.events IS 'One row for each happening on the grid.';
COMMENT ON COLUMN report.events.event_id IS
    'The event. It keeps this id when its data is analysed again.';
COMMENT ON COLUMN report.events.source IS 'The source''s name.';
COMMENT ON COLUMN report.events.onset IS 'The first frame that shows it.';
COMMENT ON COLUMN report.events.ended IS 'When its signals had settled.';
COMMENT ON COLUMN report.events.detectors IS 'The detectors that saw it.';
COMMENT ON COLUMN report.events.category IS 'The features that events like it affect.';
COMMENT ON COLUMN report.events.cluster_id IS 'Its current cluster.';
COMMENT ON COLUMN report.events.label IS 'Its current name.';
COMMENT ON COLUMN report.events.label_origin IS 'manual, log, cluster, dictionary or neighbour.';
COMMENT ON COLUMN report.events.identified_as IS
    'The dictionary''s answer. NULL is unknown, or no dictionary.';
COMMENT ON COLUMN report.events.subspace_angle IS 'Its angle to the nearest atom (degrees).';
COMMENT ON COLUMN report.events.location IS 'PMUs, likeliest first.';
COMMENT ON COLUMN report.events.oscillation_hz IS
    'The frequency of its oscillation or ringdown (Hz).';
COMMENT ON COLUMN report.events.damping_ratio IS
    'That oscillation''s damping (ratio): near 0 if sustained, negative if growing.';
COMMENT ON COLUMN report.events.confidence IS
    'How sure the detectors are that something happened (0 to 1).';
COMMENT ON COLUMN report.events.severity IS
    'Its size (no unit). 1 is as much as a sag of a tenth of the voltage.';
COMMENT ON COLUMN report.events.features IS
    'The detection vector: each affected quantity, with its phase.';
COMMENT ON COLUMN report.events.location_scores IS 'A score for each PMU in location (0 to 1).';
COMMENT ON COLUMN report.events.identification_margin IS
    'The dictionary''s lead over its runner-up (0 to 1).';

COMMENT ON VIEW report.detections IS
    'Each detector''s findings, by the event that they were merged into.';
COMMENT ON COLUMN report.detections.event_id IS 'The event.';
COMMENT ON COLUMN report.detections.source IS 'The source''s name.';
COMMENT ON COLUMN report.detections.detector IS 'The detector''s name.';
COMMENT ON COLUMN report.detections.onset IS 'When this detector first fired.';
COMMENT ON COLUMN report.detections.score IS
    'Its highest score, on the detector''s own scale (no unit).';
COMMENT ON COLUMN report.detections.threshold IS 'The score that it had to pass (no unit).';
COMMENT ON COLUMN report.detections.ended IS 'When this detector last fired.';
COMMENT ON COLUMN report.detections.model_version IS 'The version in report.models that made it.';

COMMENT ON VIEW report.models IS 'Every version of each detector''s model.';
COMMENT ON COLUMN report.models.source IS 'The source''s name.';
COMMENT ON COLUMN report.models.detector IS 'The detector''s name.';
COMMENT ON COLUMN report.models.version IS 'Counts from 1.';
COMMENT ON COLUMN report.models.is_current IS 'Whether new data is analysed with it.';
COMMENT ON COLUMN report.models.made_by IS 'analyze, train or tune.';
COMMENT ON COLUMN report.models.settings IS
    'Its thresholds and windows. A name ends in its unit, if it has one.';
COMMENT ON COLUMN report.models.skipped_because IS
    'Why the detector does not fit the source, or NULL.';
COMMENT ON COLUMN report.models.trained_seconds IS
    'How much data there was to learn from, up to what it can use (s).';
COMMENT ON COLUMN report.models.created_at IS 'When it was fitted.';

COMMENT ON VIEW report.channels IS 'One row for each quantity of each PMU.';
COMMENT ON COLUMN report.channels.source IS 'The source''s name.';
COMMENT ON COLUMN report.channels.pmu IS 'The measuring point.';
COMMENT ON COLUMN report.channels.channel IS 'The channel''s name within its PMU.';
COMMENT ON COLUMN report.channels.quantity IS 'What it measures, such as voltage_magnitude.';
COMMENT ON COLUMN report.channels.phase IS 'A, B, C, N, AB, BC, CA, positive, negative or zero.';
COMMENT ON COLUMN report.channels.unit IS
    'V, A, deg, Hz, Hz/s, W, var or pu. A status word has the unit status.';
COMMENT ON COLUMN report.channels.rate IS 'The source''s rate (frames a second).';
COMMENT ON COLUMN report.channels.first_sample IS 'The time of its first value.';
COMMENT ON COLUMN report.channels.last_sample IS 'The time of its last value.';

COMMENT ON VIEW report.rollups IS
    'A summary of each raw window, as received. It outlives the samples.';
COMMENT ON COLUMN report.rollups.source IS 'The source''s name.';
COMMENT ON COLUMN report.rollups.pmu IS 'The measuring point.';
COMMENT ON COLUMN report.rollups.channel IS 'The channel''s name within its PMU.';
COMMENT ON COLUMN report.rollups.quantity IS 'What it measures, such as voltage_magnitude.';
COMMENT ON COLUMN report.rollups.phase IS 'A, B, C, N, AB, BC, CA, positive, negative or zero.';
COMMENT ON COLUMN report.rollups.unit IS
    'V, A, deg, Hz, Hz/s, W, var or pu. A status word has the unit status.';
COMMENT ON COLUMN report.rollups.started IS 'The start of the window, which spans 1,800 frames.';
COMMENT ON COLUMN report.rollups.samples IS 'How many values it holds.';
COMMENT ON COLUMN report.rollups.minimum IS 'The least value (in unit).';
COMMENT ON COLUMN report.rollups.mean IS 'The mean value (in unit).';
COMMENT ON COLUMN report.rollups.maximum IS 'The greatest value (in unit).';

COMMENT ON VIEW report.data_quality IS
    'Spans of missing data, and of bad data that is masked for analysis.';
COMMENT ON COLUMN report.data_quality.source IS 'The source''s name.';
COMMENT ON COLUMN report.data_quality.pmu IS 'The measuring point.';
COMMENT ON COLUMN report.data_quality.channel IS 'The channel''s name within its PMU.';
COMMENT ON COLUMN report.data_quality.kind IS
    'missing, zeros, stuck, impossible, glitch or flagged.';
COMMENT ON COLUMN report.data_quality.started IS 'The first frame of the span.';
COMMENT ON COLUMN report.data_quality.ended IS 'The first frame after it.';
COMMENT ON COLUMN report.data_quality.frames IS 'Its length (frames).';

COMMENT ON VIEW report.feed IS
    'The last change of each event. Keep the highest cursor seen, and ask for those above.';
COMMENT ON COLUMN report.feed.cursor IS 'Rises with every change, in the order of commits.';
COMMENT ON COLUMN report.feed.first_cursor IS
    'Its cursor when it was new. Above yours, it is new to you.';
COMMENT ON COLUMN report.feed.deleted IS
    'Whether the event is gone. Only its id and source are then given.';

COMMENT ON VIEW report.daily_counts IS 'Events by day and label.';
COMMENT ON COLUMN report.daily_counts.source IS 'The source''s name.';
COMMENT ON COLUMN report.daily_counts.day IS 'The day of the onset (UTC).';
COMMENT ON COLUMN report.daily_counts.label IS 'NULL counts those without one.';
COMMENT ON COLUMN report.daily_counts.events IS 'How many events.';

COMMENT ON VIEW report.sources IS 'The PMUs that are analysed together: a grid or a feeder.';
COMMENT ON COLUMN report.sources.source IS 'The source''s name.';
COMMENT ON COLUMN report.sources.rate IS 'Its rate (frames a second).';
COMMENT ON COLUMN report.sources.pmus IS 'How many PMUs it has.';
COMMENT ON COLUMN report.sources.channels IS 'How many channels it has.';
COMMENT ON COLUMN report.sources.first_sample IS 'The time of its first value.';
COMMENT ON COLUMN report.sources.last_sample IS 'The time of its last value.';
COMMENT ON COLUMN report.sources.events IS 'How many events it has.';

COMMENT ON FUNCTION report.samples IS
    'Samples as received, from and to these times inclusive, in the units of report.channels.';
COMMENT ON FUNCTION report.series IS
    'One channel, in its unit: samples for up to 30 raw windows, else a row for each window.';

-- The feed's other columns are the event's.
DO $$
DECLARE
    shared record;
BEGIN
    FOR shared IN
        SELECT attname, col_description(attrelid, attnum) AS comment
        FROM pg_attribute WHERE attrelid = 'report.events'::regclass AND attnum > 0
    LOOP
        EXECUTE format('COMMENT ON COLUMN report.feed.%I IS %L', shared.attname, shared.comment);
    END LOOP;
END $$;
