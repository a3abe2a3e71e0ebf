-- What is normal for a source. A learned_ column comes from its samples. The others are a user's
-- settings, NULL until they are set.
CREATE TABLE source_settings (
    source_id integer PRIMARY KEY REFERENCES sources ON DELETE CASCADE,
    learned_frequency double precision,
    learned_frequency_limit double precision,
    nominal_frequency double precision CHECK (nominal_frequency > 0),
    frequency_limit double precision CHECK (frequency_limit > 0),
    voltage_low double precision CHECK (voltage_low > 0 AND voltage_low < 1),
    voltage_high double precision CHECK (voltage_high > 1),
    sensitivity double precision CHECK (sensitivity > 0)
);

-- usual_levels has the in-service level of each voltage channel, by the channel's name.
CREATE TABLE nominal_voltages (
    source_id integer NOT NULL REFERENCES sources ON DELETE CASCADE,
    pmu text NOT NULL,
    usual_levels jsonb NOT NULL DEFAULT '{}',
    learned_voltage double precision,
    nominal_voltage double precision CHECK (nominal_voltage > 0),
    PRIMARY KEY (source_id, pmu)
);

-- Analysis works block by block, so a state that crosses a border is stored in pieces.
CREATE TABLE pmu_states (
    source_id integer NOT NULL REFERENCES sources ON DELETE CASCADE,
    pmu text NOT NULL,
    state text NOT NULL CHECK (state IN (
        'in_service', 'de_energised', 'absent', 'miswired', 'islanded')),
    start_frame bigint NOT NULL,
    stop_frame bigint NOT NULL CHECK (stop_frame > start_frame),
    PRIMARY KEY (source_id, start_frame, pmu)
);

ALTER TABLE quality_spans DROP CONSTRAINT quality_spans_kind_check, ADD CHECK (kind IN (
    'missing', 'zeros', 'stuck', 'impossible', 'glitch', 'flagged', 'repeated')) NOT VALID;

-- A detection without an event was too small to matter.
ALTER TABLE detections ALTER event_id DROP NOT NULL, ADD pmu text;
CREATE INDEX detections_without_event ON detections (model_id, onset) WHERE event_id IS NULL;

-- An event has no kind until it has been measured.
ALTER TABLE events ADD kind text, ADD summary text;
CREATE INDEX events_by_kind ON events (kind, onset, event_id);

-- measured_until is the end of the stretch that the measures were taken from.
ALTER TABLE measures
    ADD voltage_min real, ADD voltage_max real, ADD voltage_s real, ADD voltage_class text,
    ADD voltage_pmu text, ADD frequency_before real, ADD frequency_extreme real,
    ADD frequency_settled real, ADD rocof real, ADD fault_current real, ADD clearing_s real,
    ADD oscillation_watts real, ADD oscillation_vars real, ADD oscillation_source text,
    ADD measured_until timestamptz;

CREATE TABLE pmu_measures (
    event_id bigint NOT NULL REFERENCES events ON DELETE CASCADE,
    pmu text NOT NULL,
    phases text[] NOT NULL,
    voltage_min real,
    voltage_max real,
    voltage_s real,
    voltage_class text,
    oscillation_watts real,
    oscillation_vars real,
    mode_amplitude real,
    mode_angle real,
    energy_flow real,
    PRIMARY KEY (event_id, pmu)
);

CREATE VIEW report.source_settings AS
SELECT s.name AS source, coalesce(t.nominal_frequency, t.learned_frequency) AS nominal_frequency,
    coalesce(t.frequency_limit, t.learned_frequency_limit) AS frequency_limit,
    t.voltage_low, t.voltage_high, t.sensitivity
FROM sources s LEFT JOIN source_settings t USING (source_id);

CREATE VIEW report.nominal_voltages AS
SELECT s.name AS source, n.pmu, coalesce(n.nominal_voltage, n.learned_voltage) AS nominal_voltage,
    n.nominal_voltage IS NULL AS learned
FROM nominal_voltages n JOIN sources s USING (source_id);

CREATE VIEW report.pmu_states AS
SELECT s.name AS source, p.pmu, p.state, frame_time(s, lower(p.frames)) AS started,
    frame_time(s, upper(p.frames)) AS ended
FROM sources s, LATERAL (
    SELECT pmu, state, unnest(range_agg(int8range(start_frame, stop_frame))) AS frames
    FROM pmu_states WHERE source_id = s.source_id GROUP BY pmu, state
) p;

CREATE OR REPLACE VIEW report.detections AS
SELECT d.event_id, s.name AS source, m.detector, d.onset, d.score, d.threshold, d.ended,
    m.version AS model_version, d.pmu
FROM detections d JOIN detector_models m USING (model_id) JOIN sources s USING (source_id);

CREATE OR REPLACE VIEW report.events AS
SELECT e.event_id, s.name AS source, e.onset, e.ended, e.detectors, e.category, e.cluster_id,
    e.label, e.label_origin, e.identified_as, e.subspace_angle, e.location, e.oscillation_hz,
    e.damping_ratio, e.confidence, e.severity, e.features, e.location_scores,
    e.identification_margin, e.kind, e.summary
FROM events e JOIN sources s USING (source_id);

CREATE OR REPLACE VIEW report.measures AS
SELECT e.event_id, s.name AS source, e.onset, e.cluster_id, e.label, m.pmu, m.phases,
    m.voltage_change, m.current_change, m.active_power_change, m.reactive_power_change,
    m.frequency_change, m.inrush_peak, m.transient_s, m.sag_depth, e.oscillation_hz,
    e.damping_ratio, e.kind, m.voltage_min, m.voltage_max, m.voltage_s, m.voltage_class,
    m.voltage_pmu, m.frequency_before, m.frequency_extreme, m.frequency_settled, m.rocof,
    m.fault_current, m.clearing_s, m.oscillation_watts, m.oscillation_vars, m.oscillation_source
FROM measures m JOIN events e USING (event_id) JOIN sources s USING (source_id);

CREATE VIEW report.pmu_measures AS
SELECT e.event_id, s.name AS source, e.onset, e.kind, m.pmu, m.phases, m.voltage_min,
    m.voltage_max, m.voltage_s, m.voltage_class, m.oscillation_watts, m.oscillation_vars,
    m.mode_amplitude, m.mode_angle, m.energy_flow
FROM pmu_measures m JOIN events e USING (event_id) JOIN sources s USING (source_id);

COMMENT ON VIEW report.source_settings IS
    'What counts as normal for each source. `pmucat source` shows and sets it.';
COMMENT ON COLUMN report.source_settings.source IS 'The source''s name.';
COMMENT ON COLUMN report.source_settings.nominal_frequency IS 'As set, or else as learned (Hz).';
COMMENT ON COLUMN report.source_settings.frequency_limit IS
    'How far from nominal the frequency may drift (Hz): as set, or else as learned.';
COMMENT ON COLUMN report.source_settings.voltage_low IS
    'The lowest normal voltage, as a share of nominal. NULL means the default, 0.9.';
COMMENT ON COLUMN report.source_settings.voltage_high IS
    'The highest normal voltage, as a share of nominal. NULL means the default, 1.1.';
COMMENT ON COLUMN report.source_settings.sensitivity IS
    'At 2, changes of half the usual size are events. NULL means the default, 1.';

COMMENT ON VIEW report.nominal_voltages IS 'The nominal voltage of each PMU.';
COMMENT ON COLUMN report.nominal_voltages.source IS 'The source''s name.';
COMMENT ON COLUMN report.nominal_voltages.pmu IS 'The PMU.';
COMMENT ON COLUMN report.nominal_voltages.nominal_voltage IS
    'As set, or else the usual level of its voltage channels (V or pu).';
COMMENT ON COLUMN report.nominal_voltages.learned IS 'False if a user has set it.';

COMMENT ON VIEW report.pmu_states IS 'The state of each PMU over the time that has been analysed.';
COMMENT ON COLUMN report.pmu_states.source IS 'The source''s name.';
COMMENT ON COLUMN report.pmu_states.pmu IS 'The PMU.';
COMMENT ON COLUMN report.pmu_states.state IS
    'in_service, de_energised, absent, miswired, or islanded (on another synchronous island).';
COMMENT ON COLUMN report.pmu_states.started IS 'The first frame in this state.';
COMMENT ON COLUMN report.pmu_states.ended IS 'The frame after the last.';

COMMENT ON COLUMN report.detections.event_id IS
    'The event. NULL for a change that was too small to be one.';
COMMENT ON COLUMN report.detections.pmu IS 'Where it was strongest, if the detector can tell.';

COMMENT ON COLUMN report.events.kind IS
    'What pmucat says it was, from physics and with no labels: fault, sag, generation_loss, ...';
COMMENT ON COLUMN report.events.summary IS 'What it was and how large, in one line with units.';

COMMENT ON VIEW report.measures IS 'What each event did. Each measure is taken where it is largest.';
COMMENT ON COLUMN report.measures.pmu IS 'The PMU of phases and of the steady-state changes.';
COMMENT ON COLUMN report.measures.kind IS 'Its kind, as in report.events.';
COMMENT ON COLUMN report.measures.frequency_change IS
    'The change of frequency: to its extreme in an excursion, and else to its new level (Hz).';
COMMENT ON COLUMN report.measures.voltage_min IS
    'The retained voltage at the worst PMU and phase, as a share of the undisturbed level.';
COMMENT ON COLUMN report.measures.voltage_max IS
    'The highest voltage at the worst PMU and phase, as a share of the undisturbed level.';
COMMENT ON COLUMN report.measures.voltage_s IS
    'Time with a phase outside 0.9 to 1.1 of the undisturbed level, where that is longest (s).';
COMMENT ON COLUMN report.measures.voltage_class IS
    'The class in IEEE 1159, such as momentary sag. NULL if the voltage stayed within 0.9 to 1.1.';
COMMENT ON COLUMN report.measures.voltage_pmu IS 'The PMU whose voltage moved most.';
COMMENT ON COLUMN report.measures.frequency_before IS
    'The system frequency before it: NERC''s point A (Hz).';
COMMENT ON COLUMN report.measures.frequency_extreme IS
    'The nadir or zenith of the system frequency: NERC''s point C (Hz).';
COMMENT ON COLUMN report.measures.frequency_settled IS
    'The system frequency once it had settled: NERC''s point B (Hz).';
COMMENT ON COLUMN report.measures.rocof IS
    'The steepest rate of change of the system frequency on the way to its extreme (Hz/s).';
COMMENT ON COLUMN report.measures.fault_current IS 'The highest RMS current of a fault (A or pu).';
COMMENT ON COLUMN report.measures.clearing_s IS 'How long a fault lasted until it was cleared (s).';
COMMENT ON COLUMN report.measures.oscillation_watts IS
    'Its oscillation in active power, peak to peak, where that is largest (W or pu).';
COMMENT ON COLUMN report.measures.oscillation_vars IS
    'Its oscillation in reactive power, peak to peak, where that is largest (var or pu).';
COMMENT ON COLUMN report.measures.oscillation_source IS
    'The PMU that feeds a sustained oscillation, by dissipating energy flow. NULL if none is clear.';

COMMENT ON VIEW report.pmu_measures IS 'What each event did at each PMU that saw it.';
COMMENT ON COLUMN report.pmu_measures.event_id IS 'The event.';
COMMENT ON COLUMN report.pmu_measures.source IS 'The source''s name.';
COMMENT ON COLUMN report.pmu_measures.onset IS 'When it began.';
COMMENT ON COLUMN report.pmu_measures.kind IS 'Its kind, as in report.events.';
COMMENT ON COLUMN report.pmu_measures.pmu IS 'The PMU.';
COMMENT ON COLUMN report.pmu_measures.phases IS 'The phases whose voltage moved.';
COMMENT ON COLUMN report.pmu_measures.voltage_min IS
    'The retained voltage of the worst phase, as a share of the undisturbed level.';
COMMENT ON COLUMN report.pmu_measures.voltage_max IS
    'The highest voltage of the worst phase, as a share of the undisturbed level.';
COMMENT ON COLUMN report.pmu_measures.voltage_s IS
    'Time with a phase outside 0.9 to 1.1 of the undisturbed level (s).';
COMMENT ON COLUMN report.pmu_measures.voltage_class IS 'The class in IEEE 1159, if it has one.';
COMMENT ON COLUMN report.pmu_measures.oscillation_watts IS
    'The oscillation in active power, peak to peak (W or pu).';
COMMENT ON COLUMN report.pmu_measures.oscillation_vars IS
    'The oscillation in reactive power, peak to peak (var or pu).';
COMMENT ON COLUMN report.pmu_measures.mode_amplitude IS
    'The mode shape: this PMU''s swing as a share of the largest (0 to 1).';
COMMENT ON COLUMN report.pmu_measures.mode_angle IS
    'The mode shape: how far this PMU''s swing leads that of the largest (degrees).';
COMMENT ON COLUMN report.pmu_measures.energy_flow IS
    'Oscillation energy that leaves through its lines, as a share of the largest flow (-1 to 1).';
