SELECT *, CASE try_cast(gender_concept_id AS BIGINT) WHEN 8507 THEN 'M' WHEN 8532 THEN 'F' END AS sex
FROM mapped
