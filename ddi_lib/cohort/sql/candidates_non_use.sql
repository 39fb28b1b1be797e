-- Rule 4. A candidate is an object-side episode within a period. The precipitant covers the qualifying time, or does not
-- touch it. Only the first of its episodes to end after index_time can do either.
SELECT
    candidate.* EXCLUDE (object_end),
    coalesce(next.start_time <= index_time, false)::INTEGER AS precipitant,
    CASE WHEN next.start_time <= index_time THEN next.start_time END AS precipitant_start,
    least(object_end, CASE WHEN next.start_time <= index_time THEN next.end_time ELSE next.start_time END) AS overlap_end,
    CASE WHEN next.start_time > index_time THEN next.start_time END AS use_start,
    object_end,
    next.start_time IS NULL
        OR next.start_time >= index_time + {qualifying}
        OR (next.start_time <= index_time AND next.end_time >= index_time + {qualifying}) AS is_clear
FROM (
    SELECT
        period.*,
        object.exposed AS object,
        object.start_time AS object_start,
        object.end_time AS object_end,
        greatest(object.start_time, period_start) AS index_time
    FROM object_side AS object
    JOIN periods AS period USING (patient_id)
    WHERE greatest(object.start_time, period_start) < least(object.end_time, period_end)
) AS candidate
ASOF LEFT JOIN precipitant_side AS next
    ON candidate.patient_id = next.patient_id AND candidate.index_time < next.end_time
