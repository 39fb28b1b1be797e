-- Give the days from the window's opening to the event or the end of follow-up, and what ended it.
SELECT
    entry,
    CASE
        -- Follow-up excludes its end, so an event comes just after the exits at the same instant.
        WHEN onset IS NOT NULL THEN epoch_us(onset) + 0.5 - epoch_us(opens)
        ELSE greatest(epoch_us(closes) - epoch_us(opens), 0)
    END::DOUBLE / 86400e6 AS days,
    (onset IS NULL AND coalesce(death_date < closes OR death_end <= closes, false))::INTEGER AS died,
    -- The reason is -1 for the event, 0 for death, or else the place in `times` of the first that closes the window.
    CASE WHEN onset IS NOT NULL THEN -1 WHEN died = 1 THEN 0 ELSE list_position(times, closes) END::SMALLINT AS reason
FROM windows
JOIN (SELECT "ddi:entry" AS entry, [{times}] AS times FROM {entries}) USING (entry)
LEFT JOIN (SELECT entry, min(onset) AS onset FROM found WHERE measurement = {measurement} GROUP BY entry) USING (entry)
