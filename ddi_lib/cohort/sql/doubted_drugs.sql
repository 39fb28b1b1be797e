-- A doubtful record changes nothing where an episode of its drug covers it anyway.
SELECT patient_id, drug, start_time, end_time, cause, is_common
FROM (FROM {doubtful} JOIN numbered USING (concept)) AS doubt
WHERE NOT EXISTS (
    FROM episodes
    WHERE patient_id = doubt.patient_id AND drug = doubt.drug
        AND start_time <= doubt.start_time AND end_time >= doubt.end_time
)
