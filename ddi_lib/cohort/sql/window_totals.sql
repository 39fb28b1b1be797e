-- Sum the rows of window_days.sql. The columns after the first three are the fields of `Totals`.
SELECT
    outcome,
    arm,
    reason,
    count(*),
    coalesce(sum(value), 0),
    coalesce(sum(value * value), 0),
    sum(window_days),
    sum(observed_days),
    sum(days_outside_period),
    sum(days_after_event),
    sum(days_after_death),
    sum(lost_days),
    sum((lost_days > 0)::INTEGER),
    sum(was_under_way::INTEGER),
    sum(had_uncovered_event::INTEGER),
    coalesce(sum(if(had_uncovered_event, value, 0)), 0),
    sum(is_after_date::INTEGER)
FROM {days}
GROUP BY ALL
