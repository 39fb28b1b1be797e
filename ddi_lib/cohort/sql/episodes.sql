-- Compare in microseconds, as adding an interval goes through the calendar. An infinite end has none.
CREATE TEMP MACRO is_apart(ended, started) AS coalesce(
    started > ended AND epoch_us(started) - epoch_us(ended) > {gap_seconds} * 1000000::BIGINT, true
);

-- Rule 1. A concept's records merge into one episode where the next starts no later than `gap` after its end.
CREATE TEMP TABLE marked AS
WITH records AS (
    SELECT patient_id, drug, start_time, end_time FROM {drugs} JOIN numbered USING (concept)
),
supplies AS ({supplies})
SELECT
    patient_id, drug, start_time,
    greatest(end_time, reached) AS end_time,
    is_apart(reached, start_time) AS begins,
    is_apart(greatest(end_time, reached), next_start) AS ends
FROM (
    SELECT
        *,
        max(end_time) OVER (in_order ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS reached,
        lead(start_time) OVER in_order AS next_start
    FROM supplies
    WINDOW in_order AS (PARTITION BY patient_id, drug ORDER BY start_time)
);

-- Only the first and the last record of a longer episode need to be sorted again.
CREATE TEMP TABLE longer AS
SELECT
    patient_id, drug, start_time,
    lead(end_time) OVER (PARTITION BY patient_id, drug ORDER BY start_time, ends) AS end_time
FROM marked WHERE begins <> ends
QUALIFY begins;

CREATE TEMP VIEW episodes AS
SELECT patient_id, drug, start_time, end_time FROM marked WHERE begins AND ends UNION ALL FROM longer;
