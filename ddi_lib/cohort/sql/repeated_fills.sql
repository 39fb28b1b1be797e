-- A claim that is listed twice doubles its supply under stockpiling, which puts its episode's end in doubt.
SELECT DISTINCT
    patient_id, drug, episodes.start_time, episodes.end_time,
    'repeated_fills' AS cause, false AS is_common
FROM (
    SELECT patient_id, drug, start_time FROM {drugs} JOIN numbered USING (concept) GROUP BY ALL HAVING count(*) > 1
) AS repeated
JOIN episodes USING (patient_id, drug)
WHERE repeated.start_time BETWEEN episodes.start_time AND episodes.end_time
