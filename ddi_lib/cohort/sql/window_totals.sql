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
    count(*) FILTER (lost_days > 0),
    count(*) FILTER (was_under_way),
    count(*) FILTER (had_uncovered_event),
    coalesce(sum(value) FILTER (had_uncovered_event), 0),
    count(*) FILTER (is_after_date)
FROM {days}
GROUP BY ALL
