-- These codes are given after the stay. They happened at some time in it, and are not known before its end.
SELECT record.*, stay.discharged AS time, stay.admitted AS stay_start
FROM mapped AS record
LEFT JOIN (
    SELECT
        coalesce(try_cast(hadm_id AS BIGINT)::VARCHAR, hadm_id::VARCHAR) AS id,
        min(admittime) AS admitted,
        min(dischtime) AS discharged
    FROM admissions
    GROUP BY ALL
) AS stay ON coalesce(try_cast(record.hadm_id AS BIGINT)::VARCHAR, record.hadm_id::VARCHAR) = stay.id
