-- Rule 2. An object-side episode, a precipitant-side episode and a period that overlap.
SELECT
    object.patient_id,
    period.period_number,
    period.start_time AS period_start,
    period.end_time AS period_end,
    object.exposed AS object,
    precipitant.exposed AS precipitant,
    object.start_time AS object_start,
    precipitant.start_time AS precipitant_start,
    greatest(object.start_time, precipitant.start_time, period.start_time) AS index_time,
    least(object.end_time, precipitant.end_time) AS overlap_end,
    true AS is_clear
FROM object_side AS object
JOIN precipitant_side AS precipitant USING (patient_id)
JOIN periods AS period USING (patient_id)
WHERE greatest(object.start_time, precipitant.start_time, period.start_time)
    < least(object.end_time, precipitant.end_time, period.end_time)
