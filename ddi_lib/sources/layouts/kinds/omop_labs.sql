-- The standard unit decides. The source's own spelling counts only where no unit was mapped.
SELECT
    *,
    CASE coalesce(try_cast(unit_concept_id AS BIGINT), 0)
        WHEN 0 THEN unit_source_value::VARCHAR
        WHEN 8840 THEN 'mg/dL'
        WHEN 8749 THEN 'umol/L'
        WHEN 8751 THEN 'mg/L'
        WHEN 8753 THEN 'mmol/L'
        ELSE try_cast(unit_concept_id AS BIGINT)::VARCHAR
    END AS unit,
    try_cast(operator_concept_id AS BIGINT) IN (4171754, 4171755, 4171756, 4172704) AS is_limit
FROM mapped
