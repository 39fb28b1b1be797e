-- Count the entries for which a dropped record of a rival drug may start after entry, and before follow-up ends.
SELECT drug, cause, is_common, count(DISTINCT "ddi:entry")
FROM {entries} AS own
JOIN ({doubts}) AS doubt ON own.patient_id = doubt.patient_id AND "ddi:arm" = doubt.arm
WHERE NOT list_contains({keeping_starts}, cause)
    AND coalesce(greatest(doubt.start_time, doubt.end_time) > index_time, true)
    AND coalesce(doubt.start_time < index_time + {closes}, true)
GROUP BY ALL
ORDER BY ALL
