-- Say when each entry's follow-up ended, how many days after the window's opening that was, and what ended it.
SELECT
    *,
    {ends_at_event} AND onset IS NOT NULL AS has_event,
    greatest(opens, if(has_event, onset, closes)) AS ended,
    -- Follow-up excludes its end, so an event comes just after the exits at the same instant.
    -- By this half, `estimation/data/ties.py` knows that the times are exact.
    (epoch_us(ended) - epoch_us(opens) + if(has_event, 0.5, 0))::DOUBLE / 86400e6 AS days,
    (NOT has_event AND coalesce(death_date < closes OR death_end <= closes, false))::INTEGER AS died,
    CASE WHEN has_event THEN {event} WHEN died = 1 THEN {death} {other_reasons} END AS reason
FROM ({windows})
