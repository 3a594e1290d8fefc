//! Forks and rankings against lists of strings.

use std::sync::Arc;

use fastrand::Rng;

use crate::{Column, Dictionary, Word};

fn assert_holds(dictionary: &Dictionary, model: &[String]) {
    assert_eq!(dictionary.len(), model.len());
    for (id, text) in (0..).zip(model) {
        assert_eq!((dictionary.get(id), dictionary.find(text)), (Ok(&**text), Ok(Some(id))));
    }
    assert!(dictionary.get(model.len() as Word).is_err());
}

#[test]
fn forks_see_their_base_as_it_was() {
    let random = &mut Rng::with_seed(1);
    let mut all = vec![(Arc::new(Dictionary::default()), Vec::<String>::new())];
    for _ in 0..2000 {
        let at = random.usize(..all.len());
        let (dictionary, model) = &mut all[at];
        if random.u8(..50) == 0 {
            let fork = (Arc::new(Dictionary::fork(dictionary)), model.clone());
            assert!(!fork.0.has_own_strings());
            all.push(fork);
            continue;
        }
        let text = random.u8(..).to_string();
        let known = model.iter().position(|other| *other == text);
        assert_eq!(dictionary.find(&text), Ok(known.map(|id| id as Word)));
        assert_eq!(dictionary.intern(&text), Ok(known.unwrap_or(model.len()) as Word));
        model.extend(known.is_none().then_some(text));
    }
    all.iter().for_each(|(dictionary, model)| assert_holds(dictionary, model));
}

#[test]
fn adopting_keeps_every_id() {
    let (mut base, mut model) = (Arc::new(Dictionary::default()), Vec::new());
    for count in [0, 3, 9000, 1, 5000, 20_000, 2] {
        let fork = Arc::new(Dictionary::fork(&Arc::new(Dictionary::fork(&base))));
        let texts: Vec<String> = (0..count).map(|index| format!("{count}/{index}")).collect();
        fork.intern_all(texts.iter().map(String::as_str)).unwrap();
        assert_holds(&base, &model);
        model.extend(texts);
        base = Dictionary::adopt(&base, &fork).unwrap();
        assert_holds(&base, &model);
    }
}

#[test]
fn ranks_follow_the_text() {
    let strings = Dictionary::default();
    let mut ids: Column = strings.intern_all(["b", "é", "", "b", "ab"]).unwrap().into();
    ids.push(Word::MAX);
    let ranking = strings.rank(ids.keys()).unwrap();
    assert!(ranking.ranks.keys().iter().eq([2, 3, 0, 2, 1, 4]) && ranking.ids == [2, 3, 0, 1, Word::MAX]);
}
