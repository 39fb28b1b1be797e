-- Rule 1. A concept's records merge into one episode where the next starts no later than `gap` after its end.
CREATE TEMP TABLE episodes AS
WITH records AS (
    SELECT patient_id, side, exposed, start_time, end_time
    FROM {drugs} JOIN roles USING (concept)
),
supplies AS ({supplies}),
marked AS (
    SELECT *, coalesce(start_time > max(end_time) OVER earlier + {gap}, true) AS begins
    FROM (SELECT patient_id, side, exposed, start_time, max(end_time) AS end_time FROM supplies GROUP BY ALL)
    WINDOW earlier AS (
        PARTITION BY patient_id, side, exposed ORDER BY start_time ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
),
numbered AS (
    SELECT *, sum(begins::INTEGER) OVER (
        PARTITION BY patient_id, side, exposed ORDER BY start_time ROWS UNBOUNDED PRECEDING
    ) AS episode
    FROM marked
)
SELECT patient_id, side, exposed, min(start_time) AS start_time, max(end_time) AS end_time
FROM numbered
GROUP BY patient_id, side, exposed, episode;

CREATE TEMP VIEW object_side AS FROM episodes WHERE side = 'object';
CREATE TEMP VIEW precipitant_side AS FROM episodes WHERE side = 'precipitant';
