//! Runs every example in the README and in `docs/`.
//!
//! A page runs from top to bottom in one fresh folder that holds a copy of `examples/`. The words after a
//! fence say what becomes of its block:
//!
//! | Fence | Meaning |
//! | --- | --- |
//! | `logic` | A whole program. It runs in memory as `example.logic`, and must succeed |
//! | `logic db` | The same, on the database `page.db` (or with `db=NAME` another), as `-e` runs it |
//! | `logic fails` | It must fail |
//! | any, with `file=NAME` | Only written to that file |
//! | `output`, `table` | What the program before it prints, as TSV or as tables, after any messages |
//! | `console` | Lines that start with `$ ` run in `sh`; the others are what they print |
//! | `repl`, `repl db` | Lines that start with a prompt go to the REPL; the others are what it prints |
//! | `rust` | A doctest, listed in `tests/src/manual.rs` |
//! | `text`, `sh`, `toml`, `sql` | Not run |
//!
//! In expected output, `...` stands for any text within a line, or on a line of its own for any lines.

#![cfg(unix)]

mod common;

use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use common::{Folder, JUGGLE, Ran};

const PROMPTS: [&str; 3] = ["juggle> ", "juggle* ", "   ...> "];

struct Block {
    line: usize,
    words: Vec<String>,
    text: String,
}

#[test]
fn every_example_does_what_its_page_says() {
    let pages = pages();
    assert!(pages.len() > 1, "the manual is missing");
    let faults: Vec<String> = thread::scope(|scope| {
        let runs: Vec<_> = pages.iter().map(|page| scope.spawn(|| faults_of(page))).collect();
        runs.into_iter().flat_map(|run| run.join().unwrap()).collect()
    });
    assert!(faults.is_empty(), "\n{}", faults.join("\n\n"));
}

#[test]
fn every_page_with_rust_in_it_is_a_doctest() {
    let listed = fs::read_to_string(root().join("tests/src/manual.rs")).unwrap();
    for page in pages().iter().filter(|page| blocks(page).iter().any(|block| block.is("rust"))) {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(listed.contains(&format!("/{name}\")")), "tests/src/manual.rs does not list {name}");
    }
}

#[test]
fn every_link_to_a_file_leads_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String =
            text.split("```").step_by(2).flat_map(|part| part.split('`').step_by(2)).collect();
        for target in prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let found = target.contains("://") || page.parent().unwrap().join(target).exists();
            assert!(found, "{} links to {target}", page.display());
        }
    }
}

#[test]
fn the_checks_notice_a_wrong_example() {
    let folder = Folder::new();
    let program = "```logic\n_(6 * 7).\n```\n";
    let wrong =
        "```logic fails\n_(1).\n```\n```console\n$ juggle run -e '_(1).'\n```\n```logic\n_(x).\n```\n";
    folder.write("page.md", format!("{program}```output\n4...\n```\n{program}```output\n41\n```\n{wrong}"));
    assert_eq!(faults_of(&folder.path().join("page.md")).len(), 4);
    assert_eq!(folder.juggle(&["run", "-e", "_(6 * 7)."]).ok(), "42\n");
    folder.juggle(&["run", "-e", "_(x)."]).fails("unbound-variable");
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|end| end == "md"))
        .chain([root().join("README.md")])
        .collect()
}

fn blocks(page: &Path) -> Vec<Block> {
    let text = fs::read_to_string(page).unwrap();
    let (mut lines, mut found) = (text.lines().zip(1..), Vec::new());
    while let Some((opening, line)) = lines.next() {
        let Some((indent, words)) = opening.split_once("```").filter(|(indent, _)| indent.trim().is_empty())
        else {
            continue;
        };
        let body = lines.by_ref().map(|(line, _)| line).take_while(|line| line.trim() != "```");
        let text = body.map(|line| format!("{}\n", line.strip_prefix(indent).unwrap_or(line))).collect();
        found.push(Block { line, words: words.split([' ', ',']).map(String::from).collect(), text });
    }
    found
}

impl Block {
    fn is(&self, word: &str) -> bool {
        self.words.iter().any(|own| own == word)
    }

    fn file(&self) -> Option<&str> {
        self.words.iter().find_map(|word| word.strip_prefix("file="))
    }

    fn database(&self) -> Option<&str> {
        self.words.iter().find_map(|word| word.strip_prefix("db=")).or(self.is("db").then_some("page.db"))
    }
}

fn faults_of(page: &Path) -> Vec<String> {
    let folder = Folder::new();
    let examples = root().join("examples");
    Ran::of(&mut folder.command("cp", &["-R", examples.to_str().unwrap(), "."]), b"").ok();
    let (mut blocks, mut faults) = (blocks(page).into_iter().peekable(), Vec::new());
    while let Some(block) = blocks.next() {
        if let Some(name) = block.file() {
            folder.write(name, &block.text);
            continue;
        }
        let outcome = match block.words[0].as_str() {
            "logic" => program(&folder, &block, blocks.next_if(|next| next.is("output") || next.is("table"))),
            "console" => console(&folder, &block),
            "repl" => repl(&folder, &block),
            "rust" | "text" | "sh" | "toml" | "sql" => Ok(()),
            other => Err(format!("nothing here runs a block marked `{other}`")),
        };
        faults.extend(outcome.err().map(|fault| format!("{}:{}: {fault}", page.display(), block.line)));
    }
    faults
}

fn program(folder: &Folder, block: &Block, printed: Option<Block>) -> Result<(), String> {
    folder.write("example.logic", &block.text);
    let format = if printed.as_ref().is_some_and(|printed| printed.is("table")) { "table" } else { "tsv" };
    let source = block.database().map_or(vec!["example.logic"], |db| vec!["--db", db, "-e", &block.text]);
    let ran = folder.juggle(&[&["run", "--format", format], &source[..]].concat());
    if ran.status != Some(block.is("fails").into()) {
        return Err(format!("exit status {:?}\n{}", ran.status, ran.err));
    }
    printed.map_or(Ok(()), |printed| compare(&printed.text, &(ran.err + &ran.out)))
}

fn console(folder: &Folder, block: &Block) -> Result<(), String> {
    let text = format!("\n{}", block.text.replace("\\\n", ""));
    text.split("\n$ ").skip(1).try_for_each(|call| {
        let (line, printed) = call.split_once('\n').unwrap_or((call, ""));
        compare(printed, &shell(folder, line, "")).map_err(|fault| format!("$ {line}\n{fault}"))
    })
}

fn repl(folder: &Folder, block: &Block) -> Result<(), String> {
    let (mut typed, mut printed) = (String::new(), String::new());
    for line in block.text.split_inclusive('\n') {
        match PROMPTS.iter().find_map(|prompt| line.strip_prefix(prompt)) {
            Some(entry) => typed += entry,
            None => printed += line,
        }
    }
    let database = block.database().unwrap_or("");
    compare(&printed, &shell(folder, &format!("juggle --format table {database}"), &typed))
}

/// All that a command line prints, on both streams.
fn shell(folder: &Folder, line: &str, input: &str) -> String {
    let path = format!("{}:{}", Path::new(JUGGLE).parent().unwrap().display(), env::var("PATH").unwrap());
    Ran::of(folder.command("sh", &["-c", &format!("exec 2>&1\n{line}")]).env("PATH", path), input.as_bytes())
        .out
}

fn compare(wanted: &str, got: &str) -> Result<(), String> {
    fn lines(text: &str) -> Vec<&str> {
        text.trim_end().lines().map(str::trim_end).collect()
    }
    if lines_match(&lines(wanted), &lines(got)) {
        Ok(())
    } else {
        Err(format!("wanted:\n{wanted}\ngot:\n{got}"))
    }
}

fn lines_match(wanted: &[&str], got: &[&str]) -> bool {
    match wanted {
        [] => got.is_empty(),
        ["...", rest @ ..] => (0..=got.len()).any(|skipped| lines_match(rest, &got[skipped..])),
        [first, rest @ ..] => !got.is_empty() && line_matches(first, got[0]) && lines_match(rest, &got[1..]),
    }
}

fn line_matches(wanted: &str, got: &str) -> bool {
    let Some((start, rest)) = wanted.split_once("...") else { return wanted == got };
    let Some(tail) = got.strip_prefix(start) else { return false };
    (0..=tail.len()).filter_map(|at| tail.get(at..)).any(|tail| line_matches(rest, tail))
}
