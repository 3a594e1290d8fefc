//! The formats, through the public library.

use crate::{Database, ExplainFormat};

const TRIANGLES: &str = "
    e(1, 2). e(2, 3). e(1, 3). e(3, 4).
    ?- tail[a] = n.
    tail[a] += 1 <- e(a, b), e(b, c), e(a, c), e(c, d).";

fn explain(program: &str, format: ExplainFormat) -> String {
    Database::in_memory().snapshot().explain(program, format).unwrap()
}

fn json(lines: &str) -> Vec<serde_json::Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn json_has_a_line_for_each_rule_in_source_order() {
    let lines = json(&explain(TRIANGLES, ExplainFormat::Json));
    let [query, rule] = &lines[..] else { panic!("{lines:?}") };
    assert_eq!((query["head"].as_str(), rule["head"].as_str()), (Some("_"), Some("tail")));
    assert_eq!((rule["line"].as_u64(), rule["faqw"].as_f64()), (Some(4), Some(1.5)));
    assert_eq!((rule["order"][0].as_str(), rule["order"][3].as_str()), (Some("a"), Some("d")));
    assert_eq!(rule["steps"][0]["head"], "tail:psi1");
}

#[test]
fn the_drawing_links_each_step_to_its_factors() {
    let drawing = explain(TRIANGLES, ExplainFormat::Dot);
    assert!(
        drawing.contains("r1s0 [label=\"tail:psi1\\nc, d\"];") && drawing.contains("r1s1 -- r1s0;"),
        "{drawing}"
    );
    assert_eq!(drawing.matches('{').count(), drawing.matches('}').count());
}

#[test]
fn a_factor_never_takes_the_name_of_a_predicate() {
    let text = explain(&format!("tail:psi1(7). {TRIANGLES}"), ExplainFormat::Text);
    assert!(text.contains("tail:psi1(7).") && text.contains("\ntail:psi1_[c] = "), "{text}");
}

#[test]
fn a_table_that_is_read_at_constants_still_has_its_statistics() {
    let program = "
        w[k, x, y] = 1.0 <- int:range(1, 3, 1, k), int:range(1, 20, 1, x), int:range(1, 20, 1, y).
        _[a, d] += w[1, a, b] * w[2, b, c] * w[3, c, d].";
    let lines = json(&Database::in_memory().snapshot().analyze(program, ExplainFormat::Json).unwrap());
    let sizes = lines[1]["steps"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|step| step["head"] != "w:by1:magic")
        .map(|step| (step["bound"].as_f64(), step["rows"].as_u64()));
    assert_eq!(sizes.collect::<Vec<_>>(), [(Some(8000.0), Some(400)); 2]);
}
