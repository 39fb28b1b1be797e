-- Converters stamp sex, race and the like with the time of birth, when nobody was observing.
SELECT subject_id AS patient_id, min(time)::DATE AS start_time, max(time)::DATE AS end_time
FROM events
LEFT JOIN (
    SELECT subject_id, max(time) AS born
    FROM events
    WHERE code IN ('DOB', 'SNOMED/184099003') OR starts_with(code, 'MEDS_BIRTH')
    GROUP BY subject_id
) USING (subject_id)
WHERE time IS NOT NULL AND coalesce(time > born, true)
GROUP BY subject_id
