SELECT subject_id AS patient_id, min(time)::DATE AS start_time, max(time)::DATE AS end_time
FROM events
WHERE time IS NOT NULL AND code <> 'DOB' AND NOT starts_with(code, 'MEDS_BIRTH')
GROUP BY subject_id
