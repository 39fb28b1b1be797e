-- Rule 6. Keep one candidate per patient and index time, in the period that began first.
SELECT
    patient_id,
    index_time,
    object,
    {precipitant},
    (year(index_time) - year(birth_date)
        - ((month(index_time), day(index_time)) < (month(birth_date), day(birth_date)))::INTEGER)::INTEGER AS age,
    sex,
    CASE
        WHEN precipitant_start > object_start THEN 'precipitant'
        WHEN precipitant_start = object_start THEN 'combination'
        ELSE 'object'
    END AS "trigger",
    birth_date,
    period_start,
    period_end,
    overlap_end,
    death_date,
    {further}
    "ddi:death_end",
    use_start AS "ddi:use_start",
    number AS "ddi:entry",
    patient_id AS "ddi:patient",
    {arm} AS "ddi:arm"
FROM (
    SELECT *, row_number() OVER in_order AS number
    FROM candidates
    WHERE failed IS NULL
    WINDOW in_order AS (ORDER BY patient_id, index_time, period_start, period_end DESC NULLS FIRST {tie_breaks})
    QUALIFY (patient_id = lag(patient_id) OVER in_order AND index_time = lag(index_time) OVER in_order) IS NOT TRUE
)
JOIN (SELECT patient_id, birth_date, sex, death_date, "ddi:death_end" {patient_columns} FROM {patients}) USING (patient_id)
