//! Runs every file under `golden/` and `../examples/`, and compares with the answers that it states.

use std::fs;
use std::path::{Path, PathBuf};

use juggledb_tests::engine::{Engine, Mode, Reply};
use juggledb_tests::property::contrast;
use juggledb_tests::reference::Answer;
use juggledb_tests::script::{Part, Script};
use juggledb_tests::syntax::parse;
use juggledb_tests::variants::asked_later;
use tempfile::TempDir;

#[test]
fn alone() {
    check_all(|script| script.parts.len() == 1, |script, folder| run(script, Mode::Alone, folder));
}

#[test]
fn as_explained() {
    let succeeds = |script: &Script| matches!(&script.parts[..], [only] if only.error().is_none());
    check_all(succeeds, |script, folder| run(script, Mode::Explained, folder));
}

#[test]
fn in_memory() {
    check_all(|_| true, |script, folder| run(script, Mode::InMemory, folder));
}

#[test]
fn on_disk() {
    check_all(|_| true, |script, folder| run(script, Mode::OnDisk, folder));
}

#[test]
fn after_reopening() {
    let has_transient = |text: &str| {
        text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|w| w.len() > 1 && w.starts_with('_'))
    };
    let can_wait =
        |part: &Part| part.error().is_none() && parse(&part.text).is_ok() && !has_transient(&part.text);
    let splits = |script: &Script| matches!(&script.parts[..], [only] if can_wait(only));
    check_all(splits, |script, folder| {
        let text = &script.parts[0].text;
        let mut later = asked_later(text);
        later.parts[1].text.extend(text.split_inclusive('\n').filter(|line| line.starts_with("//> ")));
        run(&later, Mode::OnDisk, folder)
    });
}

/// The golden files and the examples, with their scripts.
pub fn scripts() -> Vec<(PathBuf, Script)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = entries(&root.join("golden")).into_iter().chain([root.join("../examples")]);
    let files = folders
        .flat_map(|folder| entries(&folder))
        .filter(|path| path.extension().is_some_and(|e| e == "logic"));
    files.map(|path| (path.clone(), Script::parse(&fs::read_to_string(path).unwrap()))).collect()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder).into_iter().flatten().map(|e| e.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Each script runs in a new folder, with a copy of the `files` and `data` folders that stand beside it.
fn check_all(applies: impl Fn(&Script) -> bool, check: impl Fn(&Script, &Path) -> Result<(), String>) {
    let chosen: Vec<_> = scripts().into_iter().filter(|(_, script)| applies(script)).collect();
    assert!(!chosen.is_empty());
    let fault = |(path, script): &(PathBuf, Script)| {
        let folder = TempDir::new().unwrap();
        for name in ["files", "data"] {
            fs::create_dir(folder.path().join(name)).unwrap();
            for file in entries(&path.with_file_name(name)) {
                fs::copy(&file, folder.path().join(name).join(file.file_name().unwrap())).unwrap();
            }
        }
        check(script, folder.path()).err().map(|what| format!("{}: {what}", path.display()))
    };
    let faults: Vec<String> = chosen.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{} of {} failed:\n{}", faults.len(), chosen.len(), faults.join("\n\n"));
}

fn run(script: &Script, mode: Mode, folder: &Path) -> Result<(), String> {
    let mut engine = Engine::new(mode, 2).in_folder(folder);
    script.parts.iter().zip(1..).try_for_each(|(part, number)| {
        matches(part, &engine.run(part)).map_err(|what| format!("part {number}: {what}"))
    })
}

pub fn matches(part: &Part, reply: &Reply) -> Result<(), String> {
    let got = match (&reply.result, part.error()) {
        (Ok(answers), None) => &answers[..],
        (Err(kind), Some(wanted)) if kind == wanted => &[],
        (Ok(_), Some(wanted)) => return Err(format!("wanted error[{wanted}]")),
        (Err(kind), _) => return Err(format!("{kind}: {}", reply.messages)),
    };
    if let Some(lacking) = part.messages().find(|text| !reply.messages.contains(text)) {
        return Err(format!("no message holds {lacking:?}: {}", reply.messages));
    }
    let wanted = part.answers()?;
    if wanted.len() != got.len() {
        return Err(format!("wanted {} answers, got {}", wanted.len(), got.len()));
    }
    for (number, (wanted, got)) in (1..).zip(wanted.iter().zip(got)) {
        if !Answer(wanted.iter().map(|row| vec![row.clone()]).collect()).accepts(got) {
            return Err(format!("query {number}\n{}", contrast(wanted, got)));
        }
    }
    Ok(())
}
