//! What a program may do with files.

use std::fs;
use std::path::PathBuf;

use juggledb::{Database, ErrorKind, Options, Outcome, Program, Result};
use tempfile::TempDir;

use crate::{database, ints, kind};

/// A folder `open` that is allowed, with a file in it and a file beside it.
struct Host {
    root: TempDir,
    open: PathBuf,
}

impl Host {
    fn new() -> Host {
        let root = tempfile::tempdir().unwrap();
        let open = root.path().join("open");
        fs::create_dir_all(open.join("inner")).unwrap();
        fs::write(open.join("n.csv"), "n\n1\n").unwrap();
        fs::write(root.path().join("beside.csv"), "n\n2\n").unwrap();
        Host { root, open }
    }

    fn program(&self, text: &str) -> Program {
        Program::new(text).options(Options::new().allow_folder(&self.open))
    }

    fn import(&self, path: &str) -> Result<Outcome> {
        juggledb::evaluate(self.program("import n from $path. ?- n(x).").param("path", path))
    }

    fn export(&self, path: &str) -> Result<Outcome> {
        juggledb::evaluate(self.program("n(9). export n to $path.").param("path", path))
    }

    fn refuses(&self, path: &str) {
        for error in [self.import(path).unwrap_err(), self.export(path).unwrap_err()] {
            assert_eq!(error.message(), format!("{path} is not in an allowed folder"));
        }
        assert_eq!(fs::read_to_string(self.root.path().join("beside.csv")).unwrap(), "n\n2\n");
        assert_eq!(fs::read_dir(self.root.path()).unwrap().count(), 2);
    }
}

#[test]
fn no_file_is_allowed_by_default() {
    let host = Host::new();
    for text in ["import n from \"n.csv\".", "n(1). export n to \"out.csv\"."] {
        assert_eq!(kind(Database::in_memory().run(Program::new(text).folder(&host.open))), ErrorKind::Io);
    }
    assert!(!host.open.join("out.csv").exists());
}

#[test]
fn only_the_allowed_folder_can_be_reached() {
    let host = Host::new();
    for path in ["n.csv", "inner/../n.csv", host.open.join("n.csv").to_str().unwrap()] {
        assert_eq!(host.import(path).unwrap().answers()[0].fetch::<i64>().unwrap(), [1]);
    }
    host.export("inner/out.csv").unwrap();
    assert!(host.open.join("inner/out.csv").exists());
    let absolute = host.root.path().join("beside.csv");
    for path in ["../beside.csv", "../absent.csv", "inner/../../beside.csv", "..", absolute.to_str().unwrap()]
    {
        host.refuses(path);
    }
    let elsewhere = host.program("import n from \"beside.csv\".").folder(host.root.path());
    assert_eq!(kind(juggledb::evaluate(elsewhere)), ErrorKind::Io);
}

#[cfg(unix)]
#[test]
fn a_link_is_judged_by_where_it_leads() {
    let host = Host::new();
    for (link, target) in
        [("file.csv", "../beside.csv"), ("up", ".."), ("loose.csv", "../new.csv"), ("own.csv", "n.csv")]
    {
        std::os::unix::fs::symlink(target, host.open.join(link)).unwrap();
    }
    ["file.csv", "up/beside.csv", "loose.csv"].into_iter().for_each(|path| host.refuses(path));
    assert_eq!(host.import("own.csv").unwrap().answers()[0].len(), 1);
}

#[test]
fn a_glob_or_a_folder_stays_in_the_allowed_folder() {
    let host = Host::new();
    fs::write(host.open.join("inner/m.csv"), "n\n3\n").unwrap();
    for path in ["**/*.csv", "."] {
        assert_eq!(host.import(path).unwrap().answers()[0].fetch::<i64>().unwrap(), [1, 3]);
    }
    let mut refused = vec!["../*.csv", "../*.absent", "../o*/n.csv"];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../../beside.csv", host.open.join("inner/out.csv")).unwrap();
        std::os::unix::fs::symlink("..", host.open.join("up")).unwrap();
        refused.extend(["inner", "inner/*.csv", "u*/beside.csv", "u*/absent.csv"]);
    }
    for path in refused {
        assert_eq!(host.import(path).unwrap_err().message(), format!("{path} is not in an allowed folder"));
    }
}

#[test]
fn an_export_appears_only_with_its_commit() {
    let (host, db) = (Host::new(), database("+n(1). n(x) -> x < 5. next(after) <- n(x), after = x + 1."));
    let out = host.open.join("out.csv");
    assert_eq!(kind(db.run(host.program("export next to \"out.csv\". +n(7)."))), ErrorKind::Constraint);
    let mut tx = db.begin().unwrap();
    tx.run(host.program("export next to \"out.csv\". +n(2).")).unwrap();
    assert!(!out.exists());
    tx.commit().unwrap();
    assert_eq!(fs::read_to_string(out).unwrap().lines().collect::<Vec<_>>(), ["after", "2"]);
}

#[test]
fn an_import_adds_or_replaces() {
    let (host, db) = (Host::new(), database("+n(5)."));
    db.run(host.program("import n from \"n.csv\".")).unwrap();
    assert_eq!(ints(&db, "?- n(x)."), [1, 5]);
    db.run(host.program("n(6). import n from \"n.csv\" with mode = \"replace\".").block("a")).unwrap();
    assert_eq!(ints(&db, "?- n(x)."), [1, 6]);
    db.install("a", "").unwrap();
    assert_eq!(ints(&db, "?- n(x)."), [1]);
}
