-- Find when a drug that is a rival in the entry's arm first starts.
SELECT "ddi:entry" AS entry, min(rival.start_time) AS onset
FROM {entries} AS own
JOIN ({starts}) AS rival ON own.patient_id = rival.patient_id AND "ddi:arm" = rival.arm
WHERE rival.start_time > index_time
GROUP BY ALL
