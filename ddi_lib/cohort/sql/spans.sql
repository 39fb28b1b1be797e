-- Where a measurement's window closes for an entry. `least` passes over a limit that does not apply.
CREATE OR REPLACE TEMP MACRO closing(anchor, span) AS least(
    anchor.index_time + span.closes,
    CASE WHEN span.within_period THEN anchor.period_end END,
    anchor.overlap_end + span.grace,
    CASE WHEN span.until_death THEN anchor.death_end END
);

CREATE OR REPLACE TEMP TABLE anchors AS
SELECT "ddi:entry" AS entry, patient_id, index_time, period_end, overlap_end, "ddi:death_end" AS death_end
FROM {entries};

CREATE OR REPLACE TEMP TABLE spans AS
FROM (VALUES {spans}) AS span(measurement, concept, form, opens, closes, within_period, grace, until_death);

CREATE OR REPLACE TEMP TABLE found (entry BIGINT, measurement INTEGER, value DOUBLE, onset TIMESTAMP);
