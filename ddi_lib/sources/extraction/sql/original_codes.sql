-- The vocabulary's code and system for each original concept. Concept 0 is none.
LEFT JOIN (
    SELECT try_cast(code AS BIGINT) AS entry, min(original_code::VARCHAR) AS entry_code, min(system) AS entry_system
    FROM {vocabulary}
    WHERE entry <> 0 AND entry IN (SELECT try_cast(original_concept AS BIGINT) FROM codes)
    GROUP BY entry
) ON entry = try_cast(original_concept AS BIGINT)
