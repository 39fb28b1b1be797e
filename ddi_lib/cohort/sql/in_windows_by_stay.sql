-- This is in_windows.sql for where some records are coded at discharge for a whole stay. One of the entry's own stay is never
-- a covariate. It is an outcome if the window holds any of the stay, as late as both allow.
SELECT *, least(first_instant, closes - INTERVAL 1 MICROSECOND) AS onset
FROM (
    SELECT *, coalesce(stay_start < coalesce(period_end, 'infinity') AND first_instant > index_time, false) AS is_of_own_stay
    FROM {records}
    JOIN (FROM (VALUES {wanted}) AS wanted(measurement, concept)) USING (concept)
    JOIN windows USING (patient_id)
)
WHERE last_instant >= opens AND opens < closes
    AND if(is_of_own_stay, {is_outcome} AND greatest(stay_start, index_time) < closes, first_instant < closes)
