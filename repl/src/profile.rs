//! Prints what each rule cost, for `--profile`.

use juggledb::RuleProfile;

use crate::failure::tell;
use crate::terminal::seconds;

/// A rule's text is cut to this many characters.
const LONGEST: usize = 80;

pub fn print(rules: &[RuleProfile]) {
    if rules.is_empty() {
        return;
    }
    let line = |[time, rounds, rows, memory, rule]: [String; 5]| {
        format!("{time:>9} {rounds:>7} {rows:>12} {memory:>8}  {rule}\n")
    };
    let mut text = line(["seconds", "rounds", "rows", "peak MB", "rule"].map(String::from));
    for rule in rules {
        let cut = rule
            .text
            .char_indices()
            .nth(LONGEST)
            .map_or(rule.text.clone(), |(end, _)| format!("{}...", &rule.text[..end]));
        text += &line([
            seconds(rule.time),
            rule.rounds.to_string(),
            rule.rows.to_string(),
            (rule.peak_memory >> 20).to_string(),
            format!("{}:{}: {cut}", rule.file, rule.line),
        ]);
    }
    tell(&text);
}
