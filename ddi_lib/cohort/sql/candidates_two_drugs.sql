-- Rule 2. A candidate is an object-side episode, a precipitant-side episode and a period that overlap.
-- Few pairs of episodes overlap, so they are found first. Left alone, DuckDB may begin with the periods.
WITH pairs AS MATERIALIZED (
    SELECT
        patient_id,
        object.exposed AS object,
        precipitant.exposed AS precipitant,
        object.start_time AS object_start,
        precipitant.start_time AS precipitant_start,
        least(object.end_time, precipitant.end_time) AS overlap_end
    FROM object_side AS object
    JOIN precipitant_side AS precipitant USING (patient_id)
    WHERE object.start_time < precipitant.end_time AND precipitant.start_time < object.end_time
)
SELECT *, greatest(object_start, precipitant_start, period_start) AS index_time, true AS is_clear, NULL::TIMESTAMP AS use_start
FROM pairs JOIN periods USING (patient_id)
WHERE greatest(object_start, precipitant_start, period_start) < least(overlap_end, period_end)
