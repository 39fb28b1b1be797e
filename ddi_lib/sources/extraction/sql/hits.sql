-- Each known code with each listed code or prefix that selects it. Prefixes are joined by length, so that a list
-- of thousands costs no more than a few.
CREATE OR REPLACE TEMP TABLE all_hits AS
WITH beginnings AS (
    SELECT id, form, key, false AS is_prefix FROM keys
    UNION ALL
    SELECT id, form, key[:size], true
    FROM keys JOIN (SELECT DISTINCT length(key) AS size FROM wanted WHERE is_prefix) ON length(keys.key) >= size
)
SELECT concept, listed, id, beginnings.form
FROM beginnings
JOIN wanted USING (form, key, is_prefix)
{patterns};

-- A code whose system is unknown may be of any.
CREATE OR REPLACE TEMP TABLE hits AS
SELECT all_hits.* FROM all_hits JOIN known USING (id) JOIN systems USING (concept)
WHERE coalesce(known.system = systems.system, true)
