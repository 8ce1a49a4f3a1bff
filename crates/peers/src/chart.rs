//! Draws the 10+4 rows of the table against ISA-L as an SVG bar chart. The bars carry no figures,
//! which stand in the table alone.

use crate::table::{KIB, MIB, MeasuredRow, printed_ratio, size_name};

const CHARTED_SHAPE: &str = " 10+4";

/// The bars of one shard length.
struct Series {
    len: usize,
    colour: &'static str,
}

const SERIES: [Series; 4] = [
    Series {
        len: 4 * KIB,
        colour: "#a6cbe8",
    },
    Series {
        len: 64 * KIB,
        colour: "#5b9fd4",
    },
    Series {
        len: MIB,
        colour: "#2468a8",
    },
    Series {
        len: 16 * MIB,
        colour: "#123a63",
    },
];

/// Where the first bar starts, in pixels.
const LEFT: f64 = 230.0;
const TOP: f64 = 60.0;
/// The length of a ratio of 1.
const UNIT: f64 = 200.0;
/// From one bar to the next, and the gap between two rows' bars.
const BAR: f64 = 13.0;
const GAP: f64 = 14.0;
const ROW_HEIGHT: f64 = BAR * SERIES.len() as f64 + GAP;
const LEGEND_PITCH: f64 = 90.0;

fn text(x: f64, y: f64, attributes: &str, words: &str) -> String {
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" {attributes}>{words}</text>\n")
}

fn bar(x: f64, y: f64, len: f64, colour: &str) -> String {
    let height = BAR - 1.0;
    format!(
        "<rect x=\"{x:.0}\" y=\"{y:.0}\" width=\"{len:.0}\" height=\"{height}\" fill=\"{colour}\"/>\n"
    )
}

/// A labelled line down through all bars.
fn rule(ratio: f64, bottom: f64, colour: &str, label: &str) -> String {
    let x = LEFT + UNIT * ratio;
    let top = TOP - 6.0;
    let line = format!("<path d=\"M{x} {top}V{bottom}\" stroke=\"{colour}\"/>\n");
    let attributes = format!("text-anchor=\"middle\" fill=\"{colour}\"");
    line + &text(x, bottom + 14.0, &attributes, label)
}

/// `lens` are the table's columns.
pub fn draw(lens: &[usize], rows: &[MeasuredRow]) -> String {
    let mut body = String::new();
    for (place, series) in SERIES.iter().enumerate() {
        let x = LEFT + LEGEND_PITCH * place as f64;
        body += &bar(x, 34.0, BAR, series.colour);
        body += &text(x + 18.0, 44.0, "", &size_name(series.len));
    }

    let mut longest: f64 = 2.0;
    let mut y = TOP;
    for row in rows.iter().filter(|row| row.name.contains(CHARTED_SHAPE)) {
        let middle = y + (ROW_HEIGHT - GAP) / 2.0 + 4.0;
        let label = row.name.replace('`', "");
        body += &text(LEFT - 8.0, middle, "text-anchor=\"end\"", &label);
        for series in &SERIES {
            let column = lens.iter().position(|&len| len == series.len);
            let column = column.expect("the table has every charted length");
            let ratio = printed_ratio(&row.timings[column]);
            body += &bar(LEFT, y, UNIT * ratio, series.colour);
            longest = longest.max(ratio);
            y += BAR;
        }
        y += GAP;
    }

    body += &rule(1.0, y, "#d9480f", "1: ISA-L");
    for whole in 2..=longest as u32 {
        body += &rule(f64::from(whole), y, "#777777", &whole.to_string());
    }

    let width = LEFT + UNIT * longest + 50.0;
    let height = y + 22.0;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" font-family=\"sans-serif\" font-size=\"12\">\n"
    );
    svg += "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n";
    let title = "tracemend's throughput over ISA-L's, by shard size";
    svg += &text(10.0, 22.0, "font-size=\"15\" font-weight=\"bold\"", title);
    svg + &body + "</svg>\n"
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::race::Timing;
    use crate::tables;

    /// The first line of the page that holds this row.
    fn documented_row(page: &str, name: &str) -> MeasuredRow {
        let start = format!("| {name} |");
        let cells = page.lines().find_map(|line| line.strip_prefix(&start));
        let cells = cells.unwrap_or_else(|| panic!("the page has no row {name:?}"));
        let mut timings = Vec::new();
        for cell in cells.split_terminator('|') {
            timings.push(Timing {
                ratio: cell.trim_matches([' ', '*']).parse().unwrap(),
                our_seconds: 0.0,
            });
        }
        let name = name.to_owned();
        MeasuredRow { name, timings }
    }

    #[test]
    fn the_chart_in_the_docs_shows_the_table_beside_it() {
        let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
        let page = std::fs::read_to_string(docs.join("performance.md")).unwrap();
        let table = tables::isal();
        let mut rows = Vec::new();
        for row in &table.rows {
            rows.push(documented_row(&page, &row.name));
        }
        let chart = draw(&table.lens, &rows);

        let path = docs.join("performance.svg");
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(&path, &chart).unwrap();
        }
        assert!(
            std::fs::read_to_string(&path).unwrap() == chart,
            "run this test again with UPDATE_DOCS=1"
        );
    }
}
