-- Find the patients for whom a doubtful drug record, with the gap and the history that entry asks for, meets a
-- period and the other side. They include those who would be candidates but for the doubt.
WITH doubts AS (
    SELECT * REPLACE (
        coalesce(start_time - {gap}, '-infinity') AS start_time,
        coalesce(end_time + {gap} + if(role < 2, {object_history}, {precipitant_washout}), 'infinity') AS end_time
    )
    FROM ({doubts})
),
partners AS (
    SELECT patient_id, role, start_time, end_time FROM episodes
    UNION ALL
    SELECT patient_id, role, start_time, end_time FROM doubts
)
SELECT doubt.role, cause, is_common, count(DISTINCT patient_id)
FROM doubts AS doubt
JOIN partners AS partner USING (patient_id)
JOIN periods USING (patient_id)
WHERE if({non_use}, partner.role < 2, (partner.role < 2) <> (doubt.role < 2))
    AND greatest(doubt.start_time, partner.start_time, period_start) <= least(doubt.end_time, partner.end_time, period_end)
GROUP BY ALL
ORDER BY ALL
