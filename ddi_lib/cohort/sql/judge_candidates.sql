CREATE TEMP TABLE unjudged AS
SELECT *, index_time + {qualifying} AS qualified, object_start - {washout} AS washout_start FROM ({candidates});

-- Each candidate with the first rule that it fails, numbered as the lines of the attrition table are.
CREATE TEMP TABLE candidates AS
WITH others AS (
    SELECT
        candidate.rowid AS number,
        -- Rule 3. The other drug of either side is active in the qualifying time.
        other.role IN (1 - candidate.object, {rival_role})
            AND other.start_time < qualified AND other.end_time > index_time AS is_rival,
        -- Rule 5. Either object-side drug was active in the washout before this episode began.
        {has_washout} AND other.role < 2
            AND other.start_time < object_start AND other.end_time > washout_start AS is_recent
    FROM unjudged AS candidate
    JOIN episodes AS other USING (patient_id)
    WHERE is_rival OR is_recent
)
SELECT
    candidate.* EXCLUDE (qualified, washout_start, is_clear),
    CASE
        WHEN least({exposure_end}, period_end) < index_time + {min_overlap} THEN 1
        WHEN has_rival THEN 2
        WHEN NOT is_clear THEN 3
        WHEN has_recent THEN 4
    END AS failed
FROM unjudged AS candidate
LEFT JOIN (SELECT number, bool_or(is_rival) AS has_rival, bool_or(is_recent) AS has_recent FROM others GROUP BY number)
    ON number = candidate.rowid
