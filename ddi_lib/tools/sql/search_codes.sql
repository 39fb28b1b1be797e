-- The known codes that hold the text, or whose name does. A code can be known several times, under several names.
WITH named AS (
    SELECT id, code_text, key, system, records, min(coalesce(name, entry)) AS title
    FROM known
    LEFT JOIN ({entries}) AS entries(entry_key, entry_system, entry)
        ON key = entry_key AND coalesce(system = entry_system, true)
    WHERE code_text IS NOT NULL
    GROUP BY ALL
),
judged AS (SELECT *, contains(key, {key}) OR coalesce(contains(lower(title), lower({text})), false) AS fits FROM named)
SELECT code_text, system, coalesce(min(title) FILTER (fits), ''), sum(records)::BIGINT
FROM judged
GROUP BY code_text, system
HAVING bool_or(fits)
