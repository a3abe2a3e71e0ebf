COMMENT ON VIEW report.clusters IS 'The current clusters.';
COMMENT ON COLUMN report.clusters.cluster_id IS 'The cluster.';
COMMENT ON COLUMN report.clusters.source IS 'The source''s name.';
COMMENT ON COLUMN report.clusters.category IS 'The features that its events affect.';
COMMENT ON COLUMN report.clusters.size IS 'How many events it holds.';
COMMENT ON COLUMN report.clusters.representative_id IS 'The member that stands for it.';
COMMENT ON COLUMN report.clusters.label IS
    'A person''s name for it, or else the one that its labelled members agree on.';
COMMENT ON COLUMN report.clusters.given_label IS 'A person''s name for the cluster itself.';
COMMENT ON COLUMN report.clusters.first_seen IS 'The onset of its first event.';
COMMENT ON COLUMN report.clusters.last_seen IS 'The onset of its latest event.';
COMMENT ON COLUMN report.clusters.split_from IS 'The cluster that it was split from by a measure.';
COMMENT ON COLUMN report.clusters.split_measure IS 'The measure of that split.';
COMMENT ON COLUMN report.clusters.split_above IS
    'It takes the events above this value (the measure''s unit).';

COMMENT ON VIEW report.categories IS
    'The category that each detection vector has been merged into.';
COMMENT ON COLUMN report.categories.source IS 'The source''s name.';
COMMENT ON COLUMN report.categories.category IS 'The category.';
COMMENT ON COLUMN report.categories.features IS
    'The detection vector: affected quantities and phases.';

COMMENT ON VIEW report.measures IS 'What each event did, at the PMU where it was largest.';
COMMENT ON COLUMN report.measures.event_id IS 'The event.';
COMMENT ON COLUMN report.measures.source IS 'The source''s name.';
COMMENT ON COLUMN report.measures.onset IS 'When it began.';
COMMENT ON COLUMN report.measures.cluster_id IS 'Its cluster.';
COMMENT ON COLUMN report.measures.label IS 'Its label.';
COMMENT ON COLUMN report.measures.pmu IS 'The PMU where it was measured.';
COMMENT ON COLUMN report.measures.phases IS 'The affected phases.';
COMMENT ON COLUMN report.measures.voltage_change IS
    'Change in steady-state voltage magnitude, mean of the affected phases (V or pu).';
COMMENT ON COLUMN report.measures.current_change IS
    'Change in steady-state current magnitude, mean of the affected phases (A or pu).';
COMMENT ON COLUMN report.measures.active_power_change IS
    'Change in steady-state active power, all phases (W or pu).';
COMMENT ON COLUMN report.measures.reactive_power_change IS
    'Change in steady-state reactive power, all phases (var or pu).';
COMMENT ON COLUMN report.measures.frequency_change IS 'Change in steady-state frequency (Hz).';
COMMENT ON COLUMN report.measures.inrush_peak IS
    'Highest current above its level before the event (A or pu).';
COMMENT ON COLUMN report.measures.transient_s IS
    'Time from the onset until the signals settle (s).';
COMMENT ON COLUMN report.measures.sag_depth IS
    'Deepest fall of voltage, as a share of its level before the event (0 to 1).';
COMMENT ON COLUMN report.measures.oscillation_hz IS 'Frequency of its oscillation (Hz).';
COMMENT ON COLUMN report.measures.damping_ratio IS 'Damping ratio of its oscillation (no unit).';

COMMENT ON VIEW report.cluster_measures IS 'The medians of each current cluster''s measures.';
COMMENT ON COLUMN report.cluster_measures.cluster_id IS 'The cluster.';
COMMENT ON COLUMN report.cluster_measures.source IS 'The source''s name.';
COMMENT ON COLUMN report.cluster_measures.label IS 'Its label.';
COMMENT ON COLUMN report.cluster_measures.size IS 'How many events it holds.';
COMMENT ON COLUMN report.cluster_measures.phases IS 'The commonest affected phases.';
COMMENT ON COLUMN report.cluster_measures.voltage_change IS 'Median (V or pu).';
COMMENT ON COLUMN report.cluster_measures.current_change IS 'Median (A or pu).';
COMMENT ON COLUMN report.cluster_measures.active_power_change IS 'Median (W or pu).';
COMMENT ON COLUMN report.cluster_measures.reactive_power_change IS 'Median (var or pu).';
COMMENT ON COLUMN report.cluster_measures.frequency_change IS 'Median (Hz).';
COMMENT ON COLUMN report.cluster_measures.inrush_peak IS 'Median (A or pu).';
COMMENT ON COLUMN report.cluster_measures.transient_s IS 'Median (s).';
COMMENT ON COLUMN report.cluster_measures.sag_depth IS 'Median (0 to 1).';
COMMENT ON COLUMN report.cluster_measures.oscillation_hz IS 'Median (Hz).';
COMMENT ON COLUMN report.cluster_measures.damping_ratio IS 'Median (no unit).';

COMMENT ON VIEW report.cluster_times IS
    'Each cluster''s events by weekday and hour, in the session''s time zone.';
COMMENT ON COLUMN report.cluster_times.cluster_id IS 'The cluster.';
COMMENT ON COLUMN report.cluster_times.source IS 'The source''s name.';
COMMENT ON COLUMN report.cluster_times.weekday IS '1 for Monday to 7 for Sunday.';
COMMENT ON COLUMN report.cluster_times.hour IS '0 to 23.';
COMMENT ON COLUMN report.cluster_times.events IS 'How many events began then.';

COMMENT ON VIEW report.cluster_outliers IS
    'Members that stand out from a cluster of eight or more, by a measure or by shape.';
COMMENT ON COLUMN report.cluster_outliers.cluster_id IS 'The cluster.';
COMMENT ON COLUMN report.cluster_outliers.source IS 'The source''s name.';
COMMENT ON COLUMN report.cluster_outliers.event_id IS 'The event.';
COMMENT ON COLUMN report.cluster_outliers.measure IS
    'A column of report.measures, or shape: the root of 1 - similarity.';
COMMENT ON COLUMN report.cluster_outliers.value IS 'The event''s value (the measure''s unit).';
COMMENT ON COLUMN report.cluster_outliers.median IS 'The cluster''s median (the measure''s unit).';
COMMENT ON COLUMN report.cluster_outliers.deviation IS
    'Distance from the median (interquartile ranges).';

COMMENT ON VIEW report.sequences IS
    'Recurring sequences: an event of one cluster, then a run of another.';
COMMENT ON COLUMN report.sequences.source IS 'The source''s name.';
COMMENT ON COLUMN report.sequences.first_cluster_id IS 'The cluster of the event that comes first.';
COMMENT ON COLUMN report.sequences.then_cluster_id IS
    'The cluster of the run: three or more events, under 60 s apart.';
COMMENT ON COLUMN report.sequences.occurrences IS 'How often it happened.';
COMMENT ON COLUMN report.sequences.share IS
    'The share of the first cluster''s events that led such a run (0 to 1).';
COMMENT ON COLUMN report.sequences.delay_s IS
    'Median time from the first event to the run (s), at most 300.';
COMMENT ON COLUMN report.sequences.run_length IS 'Median number of events in the run.';
COMMENT ON COLUMN report.sequences.first_seen IS 'When it first began.';
COMMENT ON COLUMN report.sequences.last_seen IS 'When it last began.';

COMMENT ON VIEW report.clusterings IS 'Every published re-clustering.';
COMMENT ON COLUMN report.clusterings.clustering_id IS 'The re-clustering.';
COMMENT ON COLUMN report.clusterings.source IS 'The source''s name.';
COMMENT ON COLUMN report.clusterings.events IS 'How many events it clustered.';
COMMENT ON COLUMN report.clusterings.clusters IS 'How many clusters it left.';
COMMENT ON COLUMN report.clusterings.solver IS
    'What solved its problems: highs, local search, both or none.';
COMMENT ON COLUMN report.clusterings.gap IS
    'The largest relative gap to a proven bound; null if a problem has none.';
COMMENT ON COLUMN report.clusterings.objective IS
    'The sum of the events'' distances to their representatives.';
COMMENT ON COLUMN report.clusterings.silhouette IS
    'The mean silhouette (-1 to 1); null for one cluster.';
COMMENT ON COLUMN report.clusterings.created_at IS 'When it was published.';

COMMENT ON VIEW report.assignments IS 'Every cluster that each event has been in.';
COMMENT ON COLUMN report.assignments.event_id IS 'The event.';
COMMENT ON COLUMN report.assignments.source IS 'The source''s name.';
COMMENT ON COLUMN report.assignments.cluster_id IS
    'The cluster, which may since have been retired.';
COMMENT ON COLUMN report.assignments.clustering_id IS
    'The re-clustering that put it there, if one did.';
COMMENT ON COLUMN report.assignments.assigned_at IS 'When it entered.';
COMMENT ON COLUMN report.assignments.replaced_at IS 'When it left; null while it is a member.';

COMMENT ON VIEW report.cluster_changes IS 'Splits and merges of clusters.';
COMMENT ON COLUMN report.cluster_changes.source IS 'The source''s name.';
COMMENT ON COLUMN report.cluster_changes.kind IS 'split or merge.';
COMMENT ON COLUMN report.cluster_changes.from_cluster_id IS 'The cluster that the events left.';
COMMENT ON COLUMN report.cluster_changes.to_cluster_id IS 'The cluster that they entered.';
COMMENT ON COLUMN report.cluster_changes.events IS 'How many events moved.';
COMMENT ON COLUMN report.cluster_changes.clustering_id IS
    'The re-clustering that did it; null for a split by a measure.';
COMMENT ON COLUMN report.cluster_changes.created_at IS 'When.';

COMMENT ON VIEW report.labels IS 'The whole history of events'' labels.';
COMMENT ON COLUMN report.labels.event_id IS 'The event.';
COMMENT ON COLUMN report.labels.label IS 'The label; null where one of this origin was removed.';
COMMENT ON COLUMN report.labels.origin IS 'manual, log, cluster, dictionary or neighbour.';
COMMENT ON COLUMN report.labels.created_at IS 'When it was given.';
COMMENT ON COLUMN report.labels.source IS 'The source''s name.';
COMMENT ON COLUMN report.labels.label_id IS 'Rises with each change.';

COMMENT ON VIEW report.cluster_labels IS
    'The whole history of the names that people gave to clusters.';
COMMENT ON COLUMN report.cluster_labels.cluster_id IS 'The cluster.';
COMMENT ON COLUMN report.cluster_labels.source IS 'The source''s name.';
COMMENT ON COLUMN report.cluster_labels.label IS 'The name; null where it was removed.';
COMMENT ON COLUMN report.cluster_labels.created_at IS 'When it was given.';

COMMENT ON VIEW report.log_rows IS 'The rows of imported logs, matched or not.';
COMMENT ON COLUMN report.log_rows.source IS 'The source''s name.';
COMMENT ON COLUMN report.log_rows.time IS 'The time in the log.';
COMMENT ON COLUMN report.log_rows.label IS 'The label in the log.';
COMMENT ON COLUMN report.log_rows.location IS 'The PMUs that the log names.';
COMMENT ON COLUMN report.log_rows.event_id IS 'The matched event; null while there is none.';
COMMENT ON COLUMN report.log_rows.candidates IS 'How many events lay within its tolerance.';
COMMENT ON COLUMN report.log_rows.dismissed IS 'Whether a person removed its label.';
COMMENT ON COLUMN report.log_rows.file IS 'The log''s file name.';
COMMENT ON COLUMN report.log_rows.line IS 'Its line in that file.';
COMMENT ON COLUMN report.log_rows.imported_at IS 'When it was imported.';

COMMENT ON VIEW report.label_conflicts IS
    'Labels from people and logs that something else contradicts.';
COMMENT ON COLUMN report.label_conflicts.event_id IS 'The event.';
COMMENT ON COLUMN report.label_conflicts.source IS 'The source''s name.';
COMMENT ON COLUMN report.label_conflicts.cluster_id IS 'Its cluster.';
COMMENT ON COLUMN report.label_conflicts.label IS 'Its label, which stands.';
COMMENT ON COLUMN report.label_conflicts.label_origin IS 'manual or log.';
COMMENT ON COLUMN report.label_conflicts.contradicted_by IS 'cluster, log or unmatched log row.';
COMMENT ON COLUMN report.label_conflicts.other_label IS 'The label that this would give it.';

COMMENT ON VIEW report.review_queue IS
    'Events to label next: first those whose label would settle the most others.';
COMMENT ON COLUMN report.review_queue.event_id IS 'The event to look at.';
COMMENT ON COLUMN report.review_queue.source IS 'The source''s name.';
COMMENT ON COLUMN report.review_queue.cluster_id IS 'Its cluster.';
COMMENT ON COLUMN report.review_queue.category IS 'Its category.';
COMMENT ON COLUMN report.review_queue.settles IS 'How many other events its label would name.';
COMMENT ON COLUMN report.review_queue.unlabelled IS
    'How many of the cluster''s events have no label.';
COMMENT ON COLUMN report.review_queue.mixed IS
    'Whether the cluster''s labelled members disagree, so that no name spreads.';
