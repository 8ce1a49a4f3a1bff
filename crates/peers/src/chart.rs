//! A table as an SVG bar chart.

use crate::tables::{Measured, size_name};

const LEFT: f64 = 230.0;
const TOP: f64 = 60.0;
/// The length of a ratio of 1.
const UNIT: f64 = 200.0;
const BAR: f64 = 13.0;
const GAP: f64 = 14.0;
const COLOURS: [&str; 4] = ["#a6cbe8", "#5b9fd4", "#2468a8", "#123a63"];

fn text(x: f64, y: f64, attributes: &str, words: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" {attributes}>{words}</text>"#)
}

fn bar(x: f64, y: f64, len: f64, colour: &str) -> String {
    format!(
        r#"<rect x="{x:.0}" y="{y:.0}" width="{len:.0}" height="{}" fill="{colour}"/>"#,
        BAR - 1.0
    )
}

pub fn draw(lens: &[usize], rows: &[Measured]) -> String {
    let group = BAR * lens.len() as f64 + GAP;
    let longest = rows
        .iter()
        .flat_map(|row| &row.outcomes)
        .map(|outcome| outcome.ratio)
        .fold(2.0, f64::max);
    let (width, bottom) = (
        LEFT + UNIT * longest + 50.0,
        TOP + group * rows.len() as f64,
    );

    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{:.0}" font-family="sans-serif" font-size="12">"#,
            bottom + 22.0
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        text(
            10.0,
            22.0,
            r#"font-size="15" font-weight="bold""#,
            "tracemend's throughput over ISA-L's, by shard size",
        ),
    ];
    for (place, (&len, colour)) in lens.iter().zip(COLOURS).enumerate() {
        let x = LEFT + 90.0 * place as f64;
        parts.extend([
            bar(x, 34.0, BAR, colour),
            text(x + 18.0, 44.0, "", &size_name(len)),
        ]);
    }
    for (place, row) in rows.iter().enumerate() {
        let top = TOP + group * place as f64;
        parts.push(text(
            LEFT - 8.0,
            top + (group - GAP) / 2.0 + 4.0,
            r#"text-anchor="end""#,
            &row.case.to_string().replace('`', ""),
        ));
        for (place, (outcome, colour)) in row.outcomes.iter().zip(COLOURS).enumerate() {
            let (y, len) = (top + BAR * place as f64, UNIT * outcome.ratio);
            let label = text(
                LEFT + len.max(UNIT) + 4.0,
                y + 10.0,
                r#"font-size="11""#,
                &format!("{:.2}", outcome.ratio),
            );
            parts.extend([bar(LEFT, y, len, colour), label]);
        }
    }
    parts.push(format!(
        r##"<path d="M{} {}V{bottom}" stroke="#d9480f" stroke-width="2"/>"##,
        LEFT + UNIT,
        TOP - 6.0
    ));
    parts.push(text(
        LEFT + UNIT,
        bottom + 14.0,
        r##"text-anchor="middle" fill="#d9480f""##,
        "ISA-L (for query: memcpy)",
    ));
    parts.join("\n") + "\n</svg>\n"
}
