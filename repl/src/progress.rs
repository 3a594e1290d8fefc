//! One line on standard error that says what long work is doing. It exists only on a terminal.
//!
//! Workers merely leave a note. A thread of its own draws it, so that the clock moves on during a long step,
//! and nothing is drawn for work that ends quickly.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use juggledb::Progress;

use crate::terminal::{self, Painter, Style, counted};

const QUIET_AT_FIRST: Duration = Duration::from_millis(400);
const BETWEEN_FRAMES: Duration = Duration::from_millis(100);
const SPINNER: [char; 10] = ['⠋', '⠙', '⠹', '⠸', '⠼', '⠴', '⠦', '⠧', '⠇', '⠏'];
const CLEAR_LINE: &str = "\r\x1b[K";

/// Shows progress until it is dropped, and then leaves the line empty.
pub struct ProgressLine {
    note: Arc<Mutex<Note>>,
    drawer: Option<(Sender<()>, JoinHandle<()>)>,
}

/// The latest report, kept unformatted: a fixpoint may report a million rounds a second.
#[derive(Default)]
struct Note {
    verb: &'static str,
    subject: String,
    round: Option<u64>,
    rows: Option<u64>,
}

impl ProgressLine {
    /// `None` unless standard error is a terminal.
    pub fn start() -> Option<ProgressLine> {
        if !terminal::takes_escapes(&io::stderr()) {
            return None;
        }
        let note = Arc::new(Mutex::new(Note { verb: "working", ..Note::default() }));
        let (stop, stopped) = mpsc::channel();
        let (shared, started) = (note.clone(), Instant::now());
        let drawer = thread::Builder::new().spawn(move || {
            let mut frames = 0;
            let pause = |frames| if frames == 0 { QUIET_AT_FIRST } else { BETWEEN_FRAMES };
            while stopped.recv_timeout(pause(frames)) == Err(RecvTimeoutError::Timeout) {
                let doing = shared.lock().map(|note| note.text()).unwrap_or_default();
                draw(&format!(
                    "{} {:.1} s  {doing}",
                    SPINNER[frames % SPINNER.len()],
                    started.elapsed().as_secs_f64()
                ));
                frames += 1;
            }
            if frames > 0 {
                let _ = io::stderr().write_all(CLEAR_LINE.as_bytes());
            }
        });
        Some(ProgressLine { note, drawer: Some((stop, drawer.ok()?)) })
    }

    /// The callback to give the library.
    pub fn observer(&self) -> impl Fn(Progress<'_>) + Send + Sync + 'static {
        let note = self.note.clone();
        move |progress| {
            if let Ok(mut note) = note.try_lock() {
                note.set(progress);
            }
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if let Some((stop, drawer)) = self.drawer.take() {
            drop(stop);
            let _ = drawer.join();
        }
    }
}

impl Note {
    fn set(&mut self, progress: Progress<'_>) {
        let subject;
        (self.verb, subject, self.round, self.rows) = match progress {
            Progress::Import { path, rows, .. } => ("importing", path, None, Some(rows)),
            Progress::Step { name, .. } => ("computing", name, None, None),
            Progress::Round { name, round, rows, .. } => ("computing", name, Some(round), Some(rows)),
            _ => return,
        };
        subject.clone_into(&mut self.subject);
    }

    fn text(&self) -> String {
        let round = self.round.map(|round| format!(", round {round}")).unwrap_or_default();
        let rows = self.rows.map(|rows| format!(", {}", counted(rows, "row"))).unwrap_or_default();
        format!("{} {}{round}{rows}", self.verb, terminal::visible(&self.subject))
    }
}

fn draw(line: &str) {
    // A line that wrapped could not be cleared.
    let width = terminal_size::terminal_size_of(io::stderr()).map_or(80, |(width, _)| usize::from(width.0));
    let line = terminal::cut(line, width.saturating_sub(1));
    let frame = format!("{CLEAR_LINE}{}", Painter::of(&io::stderr()).paint(Style::Dim, &line));
    let _ = io::stderr().write_all(frame.as_bytes());
}
