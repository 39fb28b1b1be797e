-- A period begins a new run unless it starts within the gap after all those before it. One with no end never ends.
SELECT
    * EXCLUDE ("ddi:reached"),
    count(*) FILTER (epoch_us(start_time) - epoch_us("ddi:reached") > {gap_seconds} * 1000000::BIGINT) OVER (
        PARTITION BY patient_id ORDER BY start_time
    ) AS "ddi:run"
FROM (
    SELECT *, max(coalesce(end_time, 'infinity')) OVER (
        PARTITION BY patient_id ORDER BY start_time ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS "ddi:reached"
    FROM {periods}
)
