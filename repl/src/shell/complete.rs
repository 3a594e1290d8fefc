//! What Tab offers: commands and their arguments, predicates, their columns, built-ins, and paths inside a string.

use std::collections::HashMap;
use std::fs;

use rustyline::completion::Pair;

use super::dot::{self, Argument};
use super::highlight::KEYWORDS;
use crate::tokens::{Kind, is_name_part, tokens};

const AGGREGATORS: &str = "argmax{ argmin{ avg( count( count_distinct( join( logsumexp( max( median( min( \
    product( quantile( sort( stddev( total( variance(";
const BUILT_INS: &str = "boolean( complex( date( datetime( decimal( float( int( string( \
    int:abs[ int:and[ int:date:convert[ int:datetime:convert[ int:decimal:convert[ int:float:convert[ \
    int:hash[ int:max[ int:min[ int:mod[ int:not[ int:or[ int:pow[ int:range( int:shl[ int:shr[ \
    int:string:convert[ int:xor[ \
    float:abs[ float:acos[ float:asin[ float:atan2[ float:atan[ float:ceil[ float:cos[ \
    float:decimal:convert[ float:exp[ float:floor[ float:int:convert[ float:log10[ float:log2[ float:log[ \
    float:max[ float:min[ float:pow[ float:round[ float:sin[ float:sqrt[ float:string:convert[ float:tan[ \
    float:tanh[ \
    decimal:abs[ decimal:float:convert[ decimal:int:convert[ decimal:round[ decimal:string:convert[ \
    string:contains( string:date:convert[ string:datetime:convert[ string:decimal:convert[ \
    string:ends_with( string:extract[ string:find[ string:float:convert[ string:int:convert[ \
    string:length[ string:like( string:lower[ string:matches( string:parts( string:replace[ string:split[ \
    string:starts_with( string:substring[ string:trim[ string:upper[ \
    date:add[ date:datetime:convert[ date:day[ date:diff[ date:format[ date:int:convert[ date:make[ \
    date:month[ date:parse[ date:string:convert[ date:trunc[ date:weekday[ date:year[ \
    datetime:add[ datetime:date:convert[ datetime:day[ datetime:diff[ datetime:format[ datetime:hour[ \
    datetime:int:convert[ datetime:make[ datetime:minute[ datetime:month[ datetime:parse[ datetime:second[ \
    datetime:string:convert[ datetime:trunc[ datetime:weekday[ datetime:year[ \
    complex:abs[ complex:cis[ complex:conj[ complex:im[ complex:make[ complex:re[";

/// The names that the database has now.
#[derive(Default)]
pub struct Names {
    /// Each with the bracket that follows it: `edge(`, `road[`.
    pub predicates: Vec<String>,
    /// By predicate.
    pub columns: HashMap<String, Vec<String>>,
    pub blocks: Vec<String>,
}

/// Where the word that ends `typed` starts, and what may replace it.
pub fn complete(typed: &str, names: &Names) -> (usize, Vec<Pair>) {
    let (partial, mut found) = match dot::split(typed) {
        Some((_, "")) if !typed.ends_with(' ') => {
            let partial = typed.trim_start();
            (partial, starting_with(partial, dot::COMMANDS.iter().map(|command| command.name)))
        }
        Some((name, _)) => {
            let rest = typed.trim_start()[name.len()..].trim_start();
            in_argument(dot::find(name).map_or(Argument::None, |command| command.argument), rest, names)
        }
        None => in_program(typed, names),
    };
    found.sort_by(|a, b| a.display.cmp(&b.display));
    found.dedup_by(|a, b| a.display == b.display);
    (typed.len() - partial.len(), found)
}

fn in_argument<'t>(argument: Argument, typed: &'t str, names: &Names) -> (&'t str, Vec<Pair>) {
    let predicates = names.predicates.iter().map(|name| name.trim_end_matches(['(', '[']));
    let blocks = names.blocks.iter().map(String::as_str);
    match argument {
        Argument::None => (typed, Vec::new()),
        Argument::OneOf(words) => (typed, starting_with(typed, words.iter().copied())),
        Argument::Predicate => (typed, starting_with(typed, predicates)),
        Argument::Topic => (typed, starting_with(typed, super::help::topics())),
        Argument::Path => paths(typed),
        Argument::Program => in_program(typed, names),
        Argument::Droppable => match typed.split_once(' ') {
            None => (typed, starting_with(typed, ["block", "predicate", "rule"].into_iter())),
            Some(("block", name)) => (name, starting_with(name, blocks)),
            Some((_, name)) => (name, starting_with(name, predicates)),
        },
    }
}

fn in_program<'t>(typed: &'t str, names: &Names) -> (&'t str, Vec<Pair>) {
    match tokens(typed).last() {
        Some((Kind::String { closed: false }, token)) => return paths(&token[1..]),
        Some((Kind::Comment | Kind::Parameter, _)) => return ("", Vec::new()),
        _ => {}
    }
    let before = typed.trim_end_matches(|c| is_name_part(c) || c == ':');
    let partial = &typed[before.len()..];
    let predicates = names.predicates.iter().map(String::as_str);
    if matches!(before.split_whitespace().next_back(), Some("import" | "export")) {
        return in_argument(Argument::Predicate, partial, names);
    }
    let columns = starting_with(partial, columns_at(before, names).iter().map(String::as_str));
    if !columns.is_empty() {
        return (partial, columns);
    }
    // The user's own names come alone where any fits, so that one Tab usually settles the word.
    let own = starting_with(partial, predicates);
    if !own.is_empty() || partial.is_empty() {
        return (partial, own);
    }
    (
        partial,
        starting_with(
            partial,
            KEYWORDS.into_iter().chain(AGGREGATORS.split(' ')).chain(BUILT_INS.split(' ')),
        ),
    )
}

/// The columns' names that fit where an atom's next argument starts: in braces those not yet named, and
/// otherwise the one at that place.
fn columns_at(before: &str, names: &Names) -> Vec<String> {
    let words: Vec<&str> =
        tokens(before).map(|(_, token)| token).filter(|token| !token.trim().is_empty()).collect();
    // For each open bracket, its place and the commas since.
    let mut open: Vec<(usize, usize)> = Vec::new();
    for (at, word) in words.iter().enumerate() {
        match (*word, open.last_mut()) {
            ("(" | "[" | "{", _) => open.push((at, 0)),
            (")" | "]" | "}", _) => _ = open.pop(),
            (",", Some((_, commas))) => *commas += 1,
            _ => {}
        }
    }
    let (Some(&(at @ 1.., commas)), Some(&("(" | "[" | "{" | ","))) = (open.last(), words.last()) else {
        return Vec::new();
    };
    let columns = names.columns.get(words[at - 1]).map_or(&[][..], Vec::as_slice);
    let is_plain = |name: &str| name.chars().all(is_name_part) && !name.starts_with(char::is_numeric);
    if words[at] != "{" {
        return columns.get(commas).filter(|name| is_plain(name)).into_iter().cloned().collect();
    }
    let spelled = columns.iter().map(|name| if is_plain(name) { name.clone() } else { format!("{name:?}") });
    spelled
        .filter(|name| !words[at..].windows(2).any(|pair| matches!(pair[0], "{" | ",") && pair[1] == name))
        .collect()
}

fn starting_with<'w>(partial: &str, words: impl Iterator<Item = &'w str>) -> Vec<Pair> {
    words.filter(|word| word.starts_with(partial)).map(|word| pair(word.into())).collect()
}

/// Completes the last part of a path. A name that a terminal would obey is not offered.
fn paths(typed: &str) -> (&str, Vec<Pair>) {
    let (folder, partial) = typed.split_at(typed.rfind(std::path::is_separator).map_or(0, |at| at + 1));
    let entries = fs::read_dir(if folder.is_empty() { "." } else { folder }).into_iter().flatten().flatten();
    let found = entries.filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let hidden = name.starts_with('.') && partial.is_empty() || name.contains(crate::terminal::is_unsafe);
        (name.starts_with(partial) && !hidden)
            .then(|| pair(if entry.path().is_dir() { name + "/" } else { name }))
    });
    (partial, found.collect())
}

fn pair(word: String) -> Pair {
    Pair { display: word.trim_end_matches(['(', '[', '{']).into(), replacement: word }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The texts that Tab could make of `typed`.
    fn completed(typed: &str) -> Vec<String> {
        let names = Names {
            predicates: vec!["edge(".into(), "sales:total[".into()],
            columns: [("edge".into(), ["source", "sink", "Unit price"].map(String::from).into())].into(),
            blocks: vec!["a.logic".into()],
        };
        let (start, found) = complete(typed, &names);
        found.iter().map(|pair| format!("{}{}", &typed[..start], pair.replacement)).collect()
    }

    #[test]
    fn predicates_come_with_their_bracket() {
        assert_eq!(completed("?- e"), ["?- edge("]);
        assert_eq!(completed("_(x) <- x = sales:"), ["_(x) <- x = sales:total["]);
        assert_eq!(completed("export ed"), ["export edge"]);
        assert_eq!(completed("_(float:sq"), ["_(float:sqrt["]);
        assert!(completed("// ed").is_empty());
    }

    #[test]
    fn columns_complete_by_name_and_by_place() {
        assert_eq!(completed("?- edge{s"), ["?- edge{sink", "?- edge{source"]);
        assert_eq!(completed("?- edge{sink: f(1, 2), s"), ["?- edge{sink: f(1, 2), source"]);
        assert_eq!(completed("?- edge{sink, source, "), ["?- edge{sink, source, \"Unit price\""]);
        assert_eq!(completed("?- edge(x, "), ["?- edge(x, sink"]);
        assert_eq!(completed("?- edge(x, sa"), ["?- edge(x, sales:total["]);
    }

    #[test]
    fn commands_complete_their_arguments() {
        assert_eq!(completed(".ru"), [".rules", ".run"]);
        assert_eq!(completed(".format t"), [".format table", ".format tsv"]);
        assert_eq!(completed(".rules  e"), [".rules  edge"]);
        assert_eq!(completed(".drop b"), [".drop block"]);
        assert_eq!(completed(".drop block "), [".drop block a.logic"]);
        assert_eq!(completed(".explain ?- ed"), [".explain ?- edge("]);
    }

    #[test]
    fn paths_complete_in_strings_and_after_run() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("my data.csv"), "").unwrap();
        fs::create_dir(folder.path().join("more")).unwrap();
        for start in ["import p from \"", ".run "] {
            let start = format!("{start}{}/", folder.path().display());
            assert_eq!(
                completed(&format!("{start}m")),
                [format!("{start}more/"), format!("{start}my data.csv")]
            );
        }
    }
}
