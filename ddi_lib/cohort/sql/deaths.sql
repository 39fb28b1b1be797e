-- A death given as a date lies somewhere in its day. One given as a time may be the very instant that ends the period.
INSERT INTO found
SELECT entry, {measurement}, 1, greatest(death_date, opens, index_time) AS onset
FROM windows
WHERE (death_date >= opens OR death_end > opens)
    AND (onset < closes OR (death_end = closes AND onset = closes AND closes < planned_end))
    AND {is_of_the_cause}
