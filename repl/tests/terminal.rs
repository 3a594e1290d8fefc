//! The command on a real pseudo-terminal, judged by what an emulated screen then shows.

#![cfg(unix)]

use std::io::{Read, Write};
use std::path::Path;
use std::process::Child;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use pty_process::Size;
use pty_process::blocking::{Command, Pty};

const ROWS: u16 = 120;
const COLUMNS: u16 = 60;
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
const UP: &str = "\x1b[A";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const ENDLESS: &str = "n(0). n(x + 1) <- n(x).";

struct Terminal {
    pty: Arc<Pty>,
    child: Child,
    output: Receiver<Vec<u8>>,
    screen: vt100::Parser,
    raw: Vec<u8>,
}

impl Terminal {
    fn start(home: &Path, args: &[&str], no_color: &str) -> Terminal {
        let (pty, pts) = pty_process::blocking::open().unwrap();
        pty.resize(Size::new(ROWS, COLUMNS)).unwrap();
        let command = Command::new(env!("CARGO_BIN_EXE_juggle")).args(args).current_dir(home).env_clear();
        let child =
            command.env("HOME", home).env("TERM", "xterm").env("NO_COLOR", no_color).spawn(pts).unwrap();
        let (pty, (sender, output)) = (Arc::new(pty), mpsc::channel());
        let reader = pty.clone();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = (&*reader).read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        Terminal { pty, child, output, screen: vt100::Parser::new(ROWS, COLUMNS, 0), raw: Vec::new() }
    }

    fn repl(home: &Path, args: &[&str]) -> Terminal {
        let mut terminal = Terminal::start(home, args, "");
        terminal.ends_with("juggle>");
        terminal
    }

    fn press(&mut self, keys: &str) -> &mut Terminal {
        (&*self.pty).write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Types a line, and waits for the screen to end with `shown` and a fresh prompt.
    #[track_caller]
    fn enter(&mut self, line: &str, shown: &str) {
        let last = if shown.is_empty() { line } else { shown };
        self.press(line).press("\r").ends_with(&format!("{last}\njuggle>"));
    }

    #[track_caller]
    fn ends_with(&mut self, text: &str) {
        self.wait(text, |screen| screen.ends_with(text));
    }

    #[track_caller]
    fn shows(&mut self, text: &str) {
        self.wait(text, |screen| screen.contains(text));
    }

    #[track_caller]
    fn wait(&mut self, what: &str, done: impl Fn(&str) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !done(&self.text()) {
            let bytes = self.output.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            let Ok(bytes) = bytes else { panic!("waited for {what:?}, and saw:\n{}", self.text()) };
            self.screen.process(&bytes);
            self.raw.extend(bytes);
        }
    }

    fn text(&self) -> String {
        self.screen.screen().contents().trim_end().into()
    }

    fn was_sent(&self, sequence: &str) -> bool {
        String::from_utf8_lossy(&self.raw).contains(sequence)
    }

    fn status(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn an_entry_takes_two_lines_and_the_next_process_recalls_it() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.press("_(x) <-\r").ends_with("juggle> _(x) <-\n   ...>");
    terminal.enter("x = 6 * 7.", "│  42 │\n└─────┘\n1 row");
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));

    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.press(UP).ends_with("juggle> _(x) <-\n   ...> x = 6 * 7.");
    terminal.enter("\x7f\x7f8.", "│  48 │\n└─────┘\n1 row");
}

#[test]
fn backspace_joins_a_continued_line_to_the_one_before() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.press("_(1\r").ends_with("...>");
    terminal.enter("\x7f2).", "│  12 │\n└─────┘\n1 row");
}

#[test]
fn tab_completes_predicates_commands_and_paths() {
    let home = tempfile::tempdir().unwrap();
    std::fs::write(home.path().join("friends.csv"), "who,age\nAda,36\n").unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.press("import friend from \"fr\t").ends_with("\"friends.csv");
    terminal.enter("\".", "imported 1 row into friend");
    terminal.press("?- fr\t").ends_with("?- friend(");
    terminal.press("\t").ends_with("?- friend(who");
    terminal.enter(", _).", "│ Ada    │\n└────────┘\n1 row");
    terminal.press(".pred\t").ends_with(".predicates");
    terminal.press("\r").shows("1 row  stored   friend(who: string, age: int)");
}

#[test]
fn an_error_shows_its_place_and_the_repl_goes_on() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.enter("edge(1, 2).", "");
    terminal.press("?- egde(x, y).\r").shows("error[unknown-predicate]: ");
    terminal.shows("^^^");
    terminal.ends_with("\njuggle>");
    terminal.press("?- never finished").ends_with("finished");
    terminal.press(CTRL_C).ends_with("\njuggle>");
    terminal.enter("?- edge(x, _).", "1 row");
    assert_eq!(terminal.press(".quit\r").status(), Some(0));
}

#[test]
fn an_entry_that_cannot_end_is_no_trap() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.press("p(1\r\r").shows("a point ends the entry");
    terminal.press("\r").shows("error[syntax]: ");
    terminal.ends_with("\njuggle>");
    terminal.press("select * from p;\r").shows("SQL");
}

#[test]
fn ctrl_c_stops_an_endless_fixpoint_and_keeps_the_repl_and_the_data() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::repl(home.path(), &["db"]);
    terminal.enter("kept(7).", "");
    terminal.press(ENDLESS).press("\r").shows("computing n, round ");
    terminal.press(CTRL_C).shows("error[cancelled]: ");
    terminal.ends_with("\njuggle>");
    assert!(!terminal.text().contains("round"), "the progress line stayed:\n{}", terminal.text());
    terminal.enter("?- kept(x).", "│   7 │\n└─────┘\n1 row");
    terminal.press("?- n(x).\r").shows("error[unknown-predicate]: ");
}

#[test]
fn ctrl_c_ends_a_run_with_an_error() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::start(home.path(), &["run", "--db", "db", "-e", ENDLESS], "");
    terminal.shows("round ");
    terminal.press(CTRL_C).shows("error[cancelled]: ");
    assert_eq!(terminal.status(), Some(1));
}

#[test]
fn a_paste_runs_as_one_program_and_the_prompt_marks_a_transaction() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.enter("\x1b[200~?- p(x).\rp(5).\x1b[201~", "│   5 │\n└─────┘\n1 row");
    terminal.press(".begin\r").ends_with("\njuggle*");
    terminal.enter(".rollback", "");
}

#[test]
fn tables_fit_the_terminal_and_data_cannot_steer_it() {
    let home = tempfile::tempdir().unwrap();
    let program =
        format!(r#"_(n, "\u{{1b}}]0;title\u{{7}}{}") <- int:range(1, 5000, 1, n)."#, "東京".repeat(40));
    let mut terminal = Terminal::start(home.path(), &["run", "-e", &program], "");
    terminal.shows("5,000 rows (40 shown)");
    terminal.shows(r"│ 5000 │ \u{1b}]0;title\u{7}東京");
    assert!(terminal.text().lines().filter(|line| line.starts_with('│')).all(|line| line.ends_with('│')));
    assert!(!terminal.text().contains("││") && !terminal.was_sent("\x1b]"));

    for format in ["tsv", "csv", "json"] {
        let program = r#"_("\u{1b}]0;title\u{9b}end")."#;
        let mut terminal = Terminal::start(home.path(), &["run", "-e", program, "--format", format], "");
        terminal.shows("end");
        assert!(!terminal.was_sent("\x1b]") && !terminal.was_sent("\u{9b}"), "{format}");
    }
}

#[test]
fn no_color_turns_every_colour_off() {
    let home = tempfile::tempdir().unwrap();
    for no_color in ["", "1"] {
        let mut terminal = Terminal::start(home.path(), &[], no_color);
        terminal.ends_with("juggle>");
        terminal.enter("_(\"a\").", "1 row");
        terminal.press("_(x).\r").shows("^");
        for (what, sequence) in [("string", "\x1b[32m"), ("error", "\x1b[31m"), ("any style", "\x1b[0m")] {
            assert_eq!(terminal.was_sent(sequence), no_color.is_empty(), "{what}");
        }
    }
}

#[test]
fn a_paste_that_is_dropped_runs_none_of_its_lines() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    let paste = [&b"\x1b[200~p(1).\rp(\"\xff\").\r"[..], &b"p(2).\r".repeat(400), b"\x1b[201~\r"].concat();
    (&*terminal.pty).write_all(&paste).unwrap();
    terminal.ends_with("was dropped\njuggle>");
    terminal.enter(".predicates", "no predicates");
}

#[test]
fn a_bad_byte_in_the_history_does_not_stop_it_being_saved() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join(".juggle_history");
    std::fs::write(&path, b"#V2\n_(\"\xff\").\n_(1).\n").unwrap();
    let mut terminal = Terminal::repl(home.path(), &[]);
    terminal.press(UP).ends_with("juggle> _(1).");
    terminal.enter("\x7f\x7f2).", "1 row");
    assert!(std::fs::read_to_string(path).unwrap().ends_with("_(1).\n_(12).\n"));
}
