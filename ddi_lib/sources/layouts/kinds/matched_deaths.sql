-- A death from a registry is linked to a patient with a confidence: excellent, fair or poor.
SELECT *, upper(trim(confidence::VARCHAR)) = 'P' AS is_poor_match
FROM mapped
