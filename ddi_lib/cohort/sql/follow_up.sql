-- Days from the window's opening to the event or the end of follow-up, and whether death ended it.
SELECT
    anchor.entry,
    CASE
        -- Follow-up excludes its end, so an event comes just after the exits at the same instant.
        WHEN event.onset IS NOT NULL THEN epoch_us(event.onset) + 0.5 - epoch_us(anchor.index_time + span.opens)
        ELSE greatest(epoch_us(closing(anchor, span)) - epoch_us(anchor.index_time + span.opens), 0)
    END::DOUBLE / 86400e6 AS days,
    (event.onset IS NULL AND coalesce(
        own.death_date < closing(anchor, span) OR anchor.death_end <= closing(anchor, span), false
    ))::INTEGER AS died
FROM anchors AS anchor
JOIN {entries} AS own ON own."ddi:entry" = anchor.entry
CROSS JOIN (FROM spans WHERE measurement = {measurement} LIMIT 1) AS span
LEFT JOIN (SELECT entry, min(onset) AS onset FROM found WHERE measurement = {measurement} GROUP BY entry) AS event
    ON event.entry = anchor.entry
