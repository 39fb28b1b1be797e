-- Find the conditions that each entry's diagnoses show, a bit for each.
INSERT INTO found
SELECT entry, measurement, bit_or(listed.bits), NULL
FROM {records}
JOIN (SELECT unnest({codes}) AS code, unnest({systems}) AS system, unnest({bits}::BIGINT[]) AS bits) AS listed
    ON listed.code = {code} AND listed.system = {system}
GROUP BY entry, measurement
