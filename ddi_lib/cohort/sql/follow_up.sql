-- Days from the window's opening to the event or the end of follow-up, and whether death ended it.
SELECT
    entry,
    CASE
        -- Follow-up excludes its end, so an event comes just after the exits at the same instant.
        WHEN onset IS NOT NULL THEN epoch_us(onset) + 0.5 - epoch_us(opens)
        ELSE greatest(epoch_us(closes) - epoch_us(opens), 0)
    END::DOUBLE / 86400e6 AS days,
    (onset IS NULL AND coalesce(death_date < closes OR death_end <= closes, false))::INTEGER AS died
FROM windows
JOIN (SELECT "ddi:entry" AS entry, death_date, "ddi:death_end" AS death_end FROM {entries}) USING (entry)
LEFT JOIN (SELECT entry, min(onset) AS onset FROM found WHERE measurement = {measurement} GROUP BY entry) USING (entry)
