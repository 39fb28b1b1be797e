-- Find the periods that begin or end while the patient is observed anyway. A minute's slack lets 23:59 touch midnight.
WITH several AS (
    SELECT patient_id, start_time, coalesce(end_time, 'infinity') AS end_time
    FROM {periods}
    SEMI JOIN (SELECT patient_id FROM {periods} GROUP BY ALL HAVING count(*) > 1) USING (patient_id)
    SEMI JOIN episodes USING (patient_id)
),
reached AS (
    SELECT patient_id, start_time, max(end_time) OVER (PARTITION BY patient_id ORDER BY start_time) AS end_time
    FROM several
)
SELECT
    own.patient_id,
    own.start_time AS period_start,
    own.end_time AS period_end,
    coalesce(earlier.end_time >= own.start_time - INTERVAL 1 MINUTE, false) AS follows,
    later.end_time > own.end_time AS is_followed
FROM several AS own
ASOF LEFT JOIN reached AS earlier ON own.patient_id = earlier.patient_id AND own.start_time > earlier.start_time
ASOF JOIN reached AS later ON own.patient_id = later.patient_id AND own.end_time + INTERVAL 1 MINUTE >= later.start_time
WHERE follows OR is_followed
