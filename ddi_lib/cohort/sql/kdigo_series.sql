-- The margin makes 1.4 - 1.1 a rise of 0.3, which in floats it is not.
CREATE OR REPLACE TEMP MACRO reaches(value, threshold) AS coalesce(value >= threshold - 1e-9, false);

CREATE OR REPLACE TEMP MACRO kdigo_stage(value, low_48h, baseline) AS CASE
    WHEN reaches(value, 3 * baseline) THEN 3
    WHEN NOT (reaches(value, low_48h + {rise}) OR reaches(value, 1.5 * baseline)) THEN 0
    WHEN reaches(value, {high}) THEN 3
    WHEN reaches(value, 2 * baseline) THEN 2
    ELSE 1
END;

-- List each creatinine value in mg/dL, with the patient's minima over the 48 hours and the 7 days before it.
CREATE OR REPLACE TEMP TABLE series AS
SELECT
    *,
    min(value) OVER (by_time RANGE BETWEEN INTERVAL 48 HOURS PRECEDING AND INTERVAL 1 MICROSECOND PRECEDING) AS low_48h,
    min(value) OVER (by_time RANGE BETWEEN INTERVAL 7 DAYS PRECEDING AND INTERVAL 1 MICROSECOND PRECEDING) AS low_7d
FROM (SELECT patient_id, time, favg(value) AS value FROM ({values}) WHERE value > 0 GROUP BY ALL)
WINDOW by_time AS (PARTITION BY patient_id ORDER BY time)
