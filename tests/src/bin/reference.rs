//! Prints what the reference evaluator makes of a golden file: `reference FILE`.

use std::error::Error;

use juggledb_tests::reference::Model;
use juggledb_tests::script::{Script, rows_as_json};
use juggledb_tests::syntax::parse;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: reference FILE")?;
    let mut model = Model::default();
    for part in Script::parse(&std::fs::read_to_string(path)?).parts {
        match model.run(&part.name, &parse(&part.text)?).result {
            Ok(answers) => answers.iter().for_each(|answer| println!("//> {}", rows_as_json(&answer.rows()))),
            Err(failure) => println!("{}: {failure:?}", part.name),
        }
    }
    Ok(())
}
