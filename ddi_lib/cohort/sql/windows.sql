-- Each entry's window is worked out here, and not for every record. `least` passes over a NULL limit.
SELECT
    *,
    least(planned_end, CASE WHEN {within_period} THEN period_end END, CASE WHEN {until_death} THEN death_end END) AS closes
FROM (
    SELECT
        "ddi:entry" AS entry,
        patient_id,
        index_time,
        index_time + {opens} AS opens,
        least({ends}) AS planned_end,
        period_end,
        death_date,
        "ddi:death_end" AS death_end
        {further}
    FROM {entries}
)
