-- As in Schneeweiss and others (2009), each code gives up to three covariates: recorded once, sporadically or frequently.
WITH cuts AS (
    SELECT source, code, floor(median(records)) AS middle, floor(quantile_cont(records, 0.75)) AS upper_quartile
    FROM code_counts
    JOIN subjects USING (entry)
    GROUP BY source, code
    -- A patient with several entries counts once here. All the other counts are of entries.
    HAVING count(DISTINCT patient) >= {min_patients}
),
candidates AS (
    SELECT source, code, 'once' AS recurrence, 1 AS at_least FROM cuts
    UNION ALL
    SELECT source, code, 'sporadic', middle::INTEGER FROM cuts WHERE middle > 1
    UNION ALL
    SELECT source, code, 'frequent', upper_quartile::INTEGER FROM cuts WHERE upper_quartile > middle
),
arms AS (SELECT arm, count(*) AS arm_size, sum(outcome) AS arm_events FROM subjects GROUP BY arm),
tallies AS (
    SELECT source, code, records, arm, count(*) AS entries, sum(outcome) AS events
    FROM code_counts JOIN subjects USING (entry)
    GROUP BY ALL
),
carriers AS (
    SELECT source, code, at_least, arm, sum(entries) AS entries, sum(events) AS events
    FROM tallies JOIN candidates USING (source, code)
    WHERE records >= at_least
    GROUP BY ALL
),
prevalences AS (
    SELECT
        source, code, recurrence, at_least, arm,
        coalesce(entries, 0) / arm_size AS prevalence,
        sum(entries) OVER all_arms AS with_code,
        sum(arm_size) OVER all_arms - with_code AS without_code,
        sum(events) OVER all_arms AS events_with,
        sum(arm_events) OVER all_arms - events_with AS events_without,
        -- A tenth is added to each cell of a table that has an empty one.
        if(least(events_with, with_code - events_with, events_without, without_code - events_without) = 0, 0.1, 0) AS added,
        ((events_with + added) / (with_code + 2 * added)) / ((events_without + added) / (without_code + 2 * added)) AS risk_ratio
    FROM candidates CROSS JOIN arms
    LEFT JOIN carriers USING (source, code, at_least, arm)
    WINDOW all_arms AS (PARTITION BY source, code, at_least)
)
SELECT source, code, one.recurrence, at_least, one.with_code::BIGINT, max({score}) AS score
FROM prevalences AS one
JOIN prevalences AS other USING (source, code, at_least)
WHERE one.arm < other.arm AND one.without_code > 0
GROUP BY ALL
ORDER BY score DESC, source, code, at_least
LIMIT {top}
