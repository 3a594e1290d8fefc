-- query of line 6
WITH RECURSIVE part_1 AS (
  SELECT DISTINCT CAST(t."whole" AS BIGINT) AS whole1, CAST(t."item" AS BIGINT) AS item2
  FROM "part" AS t
  WHERE t."whole" IS NOT NULL AND t."item" IS NOT NULL
), within_2 AS (
  SELECT t1.whole1 AS x1, t1.item2 AS y2
  FROM part_1 AS t1
), within_3 AS (
  SELECT t.x1, t.y2
  FROM within_2 AS t
  UNION (
    WITH within_last_4 AS (
      SELECT t.x1, t.y2
      FROM within_3 AS t
    ), within_5 AS (
      SELECT DISTINCT t1.x1, t2.item2 AS y2
      FROM within_last_4 AS t1
      JOIN part_1 AS t2 ON t2.whole1 = t1.y2
    )
    SELECT t.x1, t.y2
    FROM within_5 AS t
  )
), price_rows_6 AS (
  SELECT CAST(t."item" AS BIGINT) AS item1, CAST(t."p" AS BIGINT) AS p2
  FROM "price" AS t
  WHERE t."item" IS NOT NULL AND t."p" IS NOT NULL
), price_7 AS (
  SELECT t.item1, min(t.p2) AS p2
  FROM price_rows_6 AS t
  GROUP BY t.item1
  HAVING CASE WHEN min(t.p2) <> max(t.p2) THEN CAST(concat('key conflict: price has two values for one key, one of them ', (CAST(min(t.p2) AS TEXT) COLLATE "C")) AS BOOLEAN) ELSE count(*) > 0 END
), psi1_8 AS (
  SELECT t1.x1 AS whole1, CAST(sum((t2.p2 / 2)) AS BIGINT) AS v2
  FROM within_3 AS t1
  JOIN price_7 AS t2 ON t2.item1 = t1.y2
  WHERE NOT EXISTS (SELECT 1 FROM part_1 AS t3 WHERE t3.whole1 = t1.y2)
  GROUP BY t1.x1
), order_9 AS (
  SELECT DISTINCT (CAST(t."from" AS TEXT) COLLATE "C") AS from1, CAST(t."item" AS BIGINT) AS item2
  FROM "order" AS t
  WHERE t."from" IS NOT NULL AND t."item" IS NOT NULL
), q_10 AS (
  SELECT t1.from1 AS who1, CAST(sum(t2.v2) AS BIGINT) AS v2
  FROM order_9 AS t1
  JOIN psi1_8 AS t2 ON t2.whole1 = t1.item2
  WHERE t1.from1 <> (E'''; --\\' COLLATE "C")
  GROUP BY t1.from1
)
SELECT t.who1 AS "who", t.v2 AS "total"
FROM q_10 AS t
ORDER BY 1, 2;
