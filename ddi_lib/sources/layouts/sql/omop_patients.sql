-- The CDM requires only the year of birth. A missing month or day is taken as the first.
SELECT
    person.*,
    try(make_date(
        try_cast(year_of_birth AS INTEGER),
        coalesce(nullif(try_cast(month_of_birth AS INTEGER), 0), 1),
        coalesce(nullif(try_cast(day_of_birth AS INTEGER), 0), 1)
    )) AS birth_date,
    CASE try_cast(gender_concept_id AS BIGINT) WHEN 8507 THEN 'M' WHEN 8532 THEN 'F' END AS sex,
    death.death_date
FROM {mapped} AS person
LEFT JOIN (SELECT try_cast(patient_id AS BIGINT) AS id, min(death_date) AS death_date FROM {companion} GROUP BY ALL) AS death
    ON try_cast(person.patient_id AS BIGINT) = death.id
