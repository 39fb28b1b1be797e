-- Divide each entry's window among the days that were observed, those after its event or its death, and those that were lost.
SELECT
    entry,
    patient_id,
    index_time,
    arm,
    {outcome} AS outcome,
    value::DOUBLE AS value,
    opens,
    ended,
    reason,
    (epoch_us(window_end) - epoch_us(opens)) / 86400e6 AS window_days,
    (epoch_us(ended) - epoch_us(opens)) / 86400e6 AS observed_days,
    if(has_event, rest, 0) / 86400e6 AS days_after_event,
    if(has_event, 0, rest - lost) / 86400e6 AS days_after_death,
    lost / 86400e6 AS lost_days,
    -- These are among the observed days, since their records count.
    observed_days - greatest(epoch_us(least(ended, period_end)) - epoch_us(greatest(opens, period_start)), 0) / 86400e6
        AS days_outside_period,
    coalesce(onset < opens, false) AS was_under_way,
    had_uncovered_event,
    coalesce(index_time >= {last_date}, false) AS is_after_date
FROM (
    SELECT
        *,
        {window_end} AS window_end,
        epoch_us(window_end) - epoch_us(ended) AS rest,
        -- One who leaves and is known to die later has lost only the time until then.
        if(has_event OR died = 1, 0, greatest(epoch_us(least(window_end, death_end)) - epoch_us(ended), 0)) AS lost
    FROM ({followed})
)
