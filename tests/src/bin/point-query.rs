//! `point-query FOLDER ROWS LOOKUPS`: prints the sum of the values that a prepared query finds, and its seconds.

use std::error::Error;
use std::time::Instant;

use juggledb::Database;

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [folder, rows, lookups] = &args[..] else {
        return Err("usage: point-query FOLDER ROWS LOOKUPS".into());
    };
    let (rows, lookups): (i64, i64) = (rows.parse()?, lookups.parse()?);
    Database::open(folder)?.run(format!("+t[k] = k * k % 1009 <- int:range(0, {rows} - 1, 1, k)."))?;

    let database = Database::open(folder)?;
    let mut query = database.prepare("?- t[$key] = value.")?;
    let start = Instant::now();
    let mut total = 0;
    for i in 0..lookups {
        let found: Vec<(i64,)> = query.param("key", i * 7919 % rows).fetch()?;
        total += found.iter().map(|(value,)| value).sum::<i64>();
    }
    println!("{total} {}", start.elapsed().as_secs_f64());
    Ok(())
}
