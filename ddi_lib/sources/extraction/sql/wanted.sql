CREATE OR REPLACE TEMP TABLE systems AS
SELECT concept, {system} AS system FROM (VALUES {systems}) AS given(concept, label);

-- What each concept lists, as it was `listed` and as the `key` that is compared. A code stands for its descendants too.
CREATE OR REPLACE TEMP TABLE wanted AS
SELECT
    concept,
    listed,
    kind = 'prefix' AS is_prefix,
    system,
    if(system = 'ndc', 'ndc', 'plain') AS form,
    if(system = 'ndc', {as_ndc}, plain) AS key
FROM (SELECT *, {plain} AS plain FROM (SELECT {lists}) AS given(concept, kind, listed, code))
JOIN systems USING (concept);
