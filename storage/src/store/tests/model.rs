//! A history of commits that depends only on its seed, and what the database should hold after each.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use crate::trie::tests::{Model, rows, trie_of};
use crate::{Dictionary, Difference, Relation, Result, State, Store, Trie, Word, folder};

/// The number of rounds that an environment variable asks for, or else a quick one.
pub fn rounds(variable: &str, quick: u64) -> u64 {
    std::env::var(variable).map_or(quick, |count| count.parse().unwrap())
}

/// Copies a database, open or not.
pub fn copy(from: &Path, to: &Path) {
    folder::copy_data(from, to).unwrap();
    std::fs::copy(from.join(folder::HEAD), to.join(folder::HEAD)).unwrap();
}

/// Every file below a folder, with its bytes.
pub fn files(folder: &Path) -> BTreeMap<std::path::PathBuf, Vec<u8>> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() { files(&path) } else { [(path.clone(), std::fs::read(path).unwrap())].into() }
        })
        .collect()
}

/// All that a database holds, in plain collections.
#[derive(Clone, Default, PartialEq)]
pub struct Contents {
    relations: BTreeMap<String, Model>,
    blobs: BTreeMap<String, Vec<u8>>,
    strings: Vec<String>,
}

impl Contents {
    pub fn read(store: &Store) -> Result<Contents> {
        let (mut contents, strings) = (Contents::of(&store.state())?, store.strings());
        for id in 0..strings.len() as Word {
            let text = strings.get(id)?;
            assert_eq!(strings.find(text)?, Some(id));
            contents.strings.push(text.into());
        }
        Ok(contents)
    }

    /// All but the strings.
    pub fn of(state: &State) -> Result<Contents> {
        let blobs = state.blobs.iter().map(|(name, blob)| (name.to_string(), blob.to_vec())).collect();
        let mut contents = Contents { blobs, ..Contents::default() };
        for (name, relation) in &state.relations {
            let model = contents.relations.entry(name.to_string()).or_default();
            relation.for_each_row(|row| assert!(model.insert(row.to_vec())))?;
            assert_eq!(model.len(), relation.len());
        }
        Ok(contents)
    }

    pub fn without_strings(&self) -> Contents {
        Contents { strings: Vec::new(), ..self.clone() }
    }

    pub fn after(seed: u64, steps: u64) -> Contents {
        let mut contents = Contents::default();
        (1..=steps).for_each(|step| Step::new(seed, step).apply(&mut contents));
        contents
    }
}

/// The number of the last step that a store has taken.
pub fn steps_taken(store: &Store) -> u64 {
    store.state().blobs.get("step").map_or(0, |bytes| u64::from_le_bytes(bytes[..].try_into().unwrap()))
}

/// One commit.
pub struct Step {
    name: String,
    arity: usize,
    action: Action,
    blobs: Vec<(String, Option<Vec<u8>>)>,
    strings: Vec<String>,
}

enum Action {
    Change {
        add: Vec<Vec<Word>>,
        remove: Vec<Vec<Word>>,
    },
    Drop,
    /// Keeps the relation under a second name too.
    Share,
}

impl Step {
    pub fn new(seed: u64, step: u64) -> Step {
        let random = &mut Rng::with_seed(seed << 32 | step);
        let shapes: [(&[usize], i64); 4] =
            [(&[0], 5000), (&[0, 1], 60), (&[0, 3, 2], 3000), (&[1, 5, 4, 2], 40)];
        let (kinds, spread) = shapes[random.usize(..4)];
        let mut some = || {
            let count = [0, 1, 1, 3, 20, 100, 1500][random.usize(..7)];
            rows(random, kinds, spread, count)
        };
        let change = Action::Change { add: some(), remove: some() };
        let action = [Action::Drop, Action::Share].into_iter().nth(random.usize(..14)).unwrap_or(change);
        let blob = [None, Some(0), Some(300), Some(9000)][random.usize(..4)].map(|len| vec![step as u8; len]);
        let blobs =
            vec![("step".into(), Some(step.to_le_bytes().into())), (format!("blob{}", random.u8(..3)), blob)];
        let count = [0, 0, 1, 5, 150][random.usize(..5)];
        let strings =
            (0..count).map(|index| format!("{step}é{index}{}", "x".repeat(random.usize(..40)))).collect();
        Step { name: format!("r{}", kinds.len()), arity: kinds.len(), action, blobs, strings }
    }

    pub fn is_large(&self) -> bool {
        matches!(&self.action, Action::Change { add, .. } if add.len() > 1000 && self.arity == 3)
    }

    pub fn apply(&self, contents: &mut Contents) {
        let relations = &mut contents.relations;
        match &self.action {
            Action::Change { add, remove } => {
                let model = relations.entry(self.name.clone()).or_default();
                remove.iter().for_each(|row| _ = model.remove(row));
                model.extend(add.iter().cloned());
            }
            Action::Drop => _ = relations.remove(&self.name),
            Action::Share => {
                relations.extend(relations.get(&self.name).map(|model| ("shared".into(), model.clone())))
            }
        }
        for (name, blob) in &self.blobs {
            contents.blobs.remove(name);
            contents.blobs.extend(blob.clone().map(|blob| (name.clone(), blob)));
        }
        contents.strings.extend(self.strings.iter().cloned());
    }

    pub fn commit(&self, store: &Store) -> Result<()> {
        let mut state = store.state();
        let relations = &mut state.relations;
        match &self.action {
            Action::Change { add, remove } => {
                let empty = || Relation::from(Trie::empty(self.arity));
                let relation = relations.entry(self.name.as_str().into()).or_insert_with(empty);
                *relation = relation
                    .with(relation.effective(&trie_of(self.arity, add), &trie_of(self.arity, remove))?)?;
            }
            Action::Drop => _ = relations.remove(&*self.name),
            Action::Share => {
                relations.extend(relations.get(&*self.name).map(|shared| ("shared".into(), shared.clone())))
            }
        }
        for (name, blob) in &self.blobs {
            state.blobs.remove(&**name);
            state.blobs.extend(blob.as_ref().map(|blob| (name.as_str().into(), blob[..].into())));
        }
        let strings = Arc::new(Dictionary::fork(&store.strings()));
        strings.intern_all(self.strings.iter().map(String::as_str))?;
        store.apply(Difference { strings: Some(strings), ..Difference::between(&store.state(), &state) }, 2)
    }
}

/// Takes the steps that a store lacks, up to `last`.
pub fn advance(store: &Store, seed: u64, last: u64) {
    (steps_taken(store) + 1..=last).for_each(|step| Step::new(seed, step).commit(store).unwrap());
}

/// Has this thread take a database of 8 KiB for large.
pub fn use_large_chunks() {
    crate::store::save::SHRINKAGE.set(4096);
}

/// Commits a relation of so many rows that cannot be packed, at eight bytes each.
pub fn commit_noise(store: &Store, name: &str, rows: i32, seed: u64) -> Result<()> {
    let mut random = Rng::with_seed(seed);
    let noise: Vec<Word> = (0..rows).map(|_| random.i64(..)).collect();
    let mut state = store.state();
    let trie = Trie::from_levels(vec![(None, (0..rows).collect::<Vec<_>>().into()), (None, noise.into())])?;
    state.relations.insert(name.into(), trie.into());
    store.commit(&state, 1)
}
