//! Answers as boxed tables.
//!
//! Every line of a box takes the same number of terminal cells, and no more than the terminal has.
//! Whatever is left out is marked where it would stand, and counted below the box.

use juggledb::Datum;
use unicode_width::UnicodeWidthStr;

use super::{Rows, cells};
use crate::terminal::{Painter, Style, counted, cut, visible};

/// A narrower column says too little; columns are left out instead.
const NARROWEST: usize = 10;
/// Where no terminal sets a width, a huge string still must not pad all the other rows.
const WIDEST: usize = 1_000;
/// The bar before a cell, and a space on either side of it.
const FRAME: usize = 3;

/// The room that a table has.
#[derive(Clone, Copy)]
pub struct Room {
    pub rows: usize,
    /// `None` where lines may be of any length.
    pub width: Option<usize>,
}

struct Column {
    name: String,
    ty: String,
    /// `None` stands for the rows that are left out.
    cells: Vec<Option<String>>,
    numeric: bool,
    width: usize,
}

pub fn render(rows: &dyn Rows, room: Room, painter: Painter) -> String {
    let heads = rows.heads();
    if heads.is_empty() {
        return format!("{}\n", rows.len() > 0);
    }
    let shown = shown_rows(rows.len(), room.rows);
    let mut columns: Vec<Column> =
        heads.iter().enumerate().map(|(at, (name, ty))| Column::read(rows, at, name, ty, &shown)).collect();
    let hidden = room.width.map_or(0, |width| fit(&mut columns, width));

    let mut footer = counted(rows.len() as u64, "row");
    if rows.len() > room.rows {
        footer += &format!(" ({} shown)", room.rows);
    }
    if hidden > 0 {
        footer += &format!(", {} ({} shown)", counted(heads.len() as u64, "column"), heads.len() - hidden);
    }
    format!("{}{}\n", draw(&columns, painter), painter.paint(Style::Dim, &footer))
}

/// All the rows, or the head and the tail with a gap between them.
fn shown_rows(len: usize, most: usize) -> Vec<Option<usize>> {
    if len <= most {
        return (0..len).map(Some).collect();
    }
    (0..most.div_ceil(2)).map(Some).chain([None]).chain((len - most / 2..len).map(Some)).collect()
}

impl Column {
    fn read(rows: &dyn Rows, at: usize, name: &str, ty: &str, shown: &[Option<usize>]) -> Column {
        let mut numeric = false;
        let mut text = |row| {
            let (value, mut bytes) = (rows.cell(row, at), Vec::new());
            numeric |= matches!(value, Datum::Int(_) | Datum::Float(_) | Datum::Decimal(..));
            cells::plain(&value, &mut bytes);
            cut(&visible(&String::from_utf8_lossy(&bytes)), WIDEST).into_owned()
        };
        let cells: Vec<_> = shown.iter().map(|row| row.map(&mut text)).collect();
        let name = visible(name).into_owned();
        let texts = cells.iter().flatten().map(String::as_str).chain([&name, ty]);
        Column {
            width: texts.map(str::width).max().unwrap_or(0).clamp(1, WIDEST),
            name,
            ty: ty.into(),
            cells,
            numeric,
        }
    }

    /// A number is never cut, since its start would read as another number.
    fn least_width(&self) -> usize {
        let number =
            if self.numeric { self.cells.iter().flatten().map(|cell| cell.len()).max() } else { None };
        self.width.min(NARROWEST).max(number.unwrap_or(0))
    }
}

/// Leaves out middle columns as far as it must, narrows the widest of the rest, and returns how many it left out.
fn fit(columns: &mut Vec<Column>, width: usize) -> usize {
    let room = width.saturating_sub(1);
    let mut least: usize = columns.iter().map(|column| column.least_width() + FRAME).sum();
    let mut hidden = 0;
    while columns.len() > 1 && least + if hidden > 0 { 1 + FRAME } else { 0 } > room {
        least -= columns.remove(columns.len() / 2).least_width() + FRAME;
        hidden += 1;
    }
    if hidden > 0 {
        let cells = vec![None; columns[0].cells.len()];
        let gap = Column { name: "…".into(), ty: String::new(), cells, numeric: false, width: 1 };
        columns.insert(columns.len().div_ceil(2), gap);
    }
    let used: usize = columns.iter().map(|column| column.width + FRAME).sum();
    for _ in room..used {
        let narrowable = columns.iter_mut().filter(|column| column.width > column.least_width());
        let Some(widest) = narrowable.max_by_key(|column| column.width) else { break };
        widest.width -= 1;
    }
    hidden
}

fn draw(columns: &[Column], painter: Painter) -> String {
    let rule = |left, middle, right| {
        let spans: Vec<_> = columns.iter().map(|column| "─".repeat(column.width + 2)).collect();
        format!("{}\n", painter.paint(Style::Dim, &format!("{left}{}{right}", spans.join(middle))))
    };
    let bar = painter.paint(Style::Dim, "│");
    let line = |cell: &dyn Fn(&Column) -> String| {
        columns.iter().map(|column| format!("{bar} {} ", cell(column))).collect::<String>() + &bar + "\n"
    };
    let mut text = rule("┌", "┬", "┐");
    text += &line(&|column| painter.paint(Style::Bold, &pad(&column.name, column)).into());
    if columns.iter().any(|column| !column.ty.is_empty()) {
        text += &line(&|column| painter.paint(Style::Dim, &pad(&column.ty, column)).into());
    }
    for row in 0..columns[0].cells.len() {
        if row == 0 {
            text += &rule("├", "┼", "┤");
        }
        text += &line(&|column| match &column.cells[row] {
            Some(cell) => pad(cell, column),
            None => painter.paint(Style::Dim, &pad("…", column)).into(),
        });
    }
    text + &rule("└", "┴", "┘")
}

fn pad(text: &str, column: &Column) -> String {
    let text = cut(text, column.width);
    let blank = " ".repeat(column.width.saturating_sub(text.width()));
    if column.numeric { blank + &text } else { text.into_owned() + &blank }
}

#[cfg(test)]
mod tests {
    use juggledb::Value;

    use super::*;
    use crate::output::Listing;

    fn plain(listing: &Listing, rows: usize, width: usize) -> String {
        render(listing, Room { rows, width: Some(width) }, Painter { coloured: false })
    }

    #[test]
    fn a_long_answer_shows_its_head_its_tail_and_its_count() {
        let rows = (1..=1200)
            .map(|n| vec![Value::Int(n), Value::String(if n == 1 { "東京" } else { "a\nb" }.into())]);
        let wanted = "\
┌──────┬──────┐
│    n │ city │
├──────┼──────┤
│    1 │ 東京 │
│    2 │ a\\nb │
│    … │ …    │
│ 1200 │ a\\nb │
└──────┴──────┘
1,200 rows (3 shown)
";
        assert_eq!(plain(&Listing::new(&["n", "city"], rows), 3, 80), wanted);
    }

    #[test]
    fn middle_columns_give_way_and_numbers_stay_whole() {
        let row =
            vec![Value::Int(i64::MAX), Value::Int(2), Value::Int(3), Value::String("x".repeat(50).into())];
        let wanted = "\
┌─────────────────────┬───┬─────────────┐
│                   a │ … │ d           │
├─────────────────────┼───┼─────────────┤
│ 9223372036854775807 │ … │ xxxxxxxxxx… │
└─────────────────────┴───┴─────────────┘
1 row, 4 columns (2 shown)
";
        assert_eq!(plain(&Listing::new(&["a", "b", "c", "d"], [row]), 40, 41), wanted);
    }

    #[test]
    fn random_tables_are_aligned_and_fit() {
        let mut random = fastrand::Rng::with_seed(2);
        let pieces = ["a", "東", "e\u{301}", "👩‍🔬", "\x1b", " "];
        for _ in 0..300 {
            let (names, width) = (vec!["c"; random.usize(1..9)], random.usize(20..100));
            let mut cell = |_| {
                let text: String =
                    (0..random.usize(..30)).map(|_| pieces[random.usize(..pieces.len())]).collect();
                Value::String(text.into())
            };
            let rows: Vec<Vec<_>> = (0..3).map(|_| names.iter().map(&mut cell).collect()).collect();
            let table = plain(&Listing::new(&names, rows), 40, width);
            let widths: Vec<_> = table.lines().rev().skip(1).map(str::width).collect();
            assert!(widths.iter().all(|&line| line == widths[0] && line <= width), "{table}");
            assert!(!table.contains('\x1b'));
        }
    }
}
