//! A table of races: a row for each case, a column for each shard length.

use crate::race::Timing;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// Each try has buffers of its own, because where their pages happen to lie can halve a side's speed.
const TRIES: usize = 3;

pub struct Table {
    pub title: &'static str,
    /// What the other side of each race is.
    pub against: &'static str,
    pub figure: Figure,
    pub lens: Vec<usize>,
    pub rows: Vec<Row>,
}

/// What a cell shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Figure {
    /// Our throughput over theirs.
    Ratio,
    /// Our time over theirs.
    TimeRatio,
    /// Our own throughput, in GB/s of this many data shards.
    Speed { data_shards: usize },
}

pub struct Row {
    pub name: String,
    /// Makes one try at a shard length.
    measure: Box<dyn Fn(usize) -> Timing>,
}

pub struct MeasuredRow {
    pub name: String,
    /// One for each column.
    pub timings: Vec<Timing>,
}

impl Row {
    pub fn new(name: String, measure: impl Fn(usize) -> Timing + 'static) -> Self {
        let measure = Box::new(measure);
        Self { name, measure }
    }
}

impl Table {
    pub fn heading(&self) -> String {
        match self.figure {
            Figure::Ratio => format!("{}: our throughput over {}", self.title, self.against),
            Figure::TimeRatio => format!("{}: our time over {}", self.title, self.against),
            Figure::Speed { .. } => format!("{}: our GB/s of data", self.title),
        }
    }

    /// Each cell is the median of its tries, which are made in passes over the whole table. A busy
    /// neighbour slows short calls for a second at a time, which would spoil three tries in a row.
    pub fn measure(&self) -> Vec<MeasuredRow> {
        // Indexed by row, then by column.
        let mut tries = vec![vec![Vec::new(); self.lens.len()]; self.rows.len()];
        for _ in 0..TRIES {
            for (column, &len) in self.lens.iter().enumerate() {
                for (row, cells) in self.rows.iter().zip(&mut tries) {
                    cells[column].push((row.measure)(len));
                }
            }
        }
        let mut measured = Vec::new();
        for (row, cells) in self.rows.iter().zip(tries) {
            measured.push(MeasuredRow {
                name: row.name.clone(),
                timings: cells.into_iter().map(Timing::median).collect(),
            });
        }
        measured
    }

    /// The table, and under it how many cells we lose, so that none is overlooked.
    pub fn to_markdown(&self, rows: &[MeasuredRow]) -> String {
        let sizes: Vec<String> = self.lens.iter().map(|&len| size_name(len)).collect();
        let mut text = format!("| | {} |\n", sizes.join(" | "));
        text += &format!("|---|{}\n", "--:|".repeat(sizes.len()));
        for row in rows {
            text += &format!("| {} |", row.name);
            for (&len, timing) in self.lens.iter().zip(&row.timings) {
                text += &format!(" {} |", self.cell(len, timing));
            }
            text += "\n";
        }
        if self.figure == Figure::Ratio {
            let timings = rows.iter().flat_map(|row| &row.timings);
            let losses = timings.filter(|timing| is_loss(timing)).count();
            let cells = rows.len() * self.lens.len();
            text += &format!("\nCells below 1: {losses} of {cells}.\n");
        }
        text
    }

    fn cell(&self, len: usize, timing: &Timing) -> String {
        match self.figure {
            Figure::Ratio if is_loss(timing) => format!("**{:.2}**", printed_ratio(timing)),
            Figure::Ratio => format!("{:.2}", printed_ratio(timing)),
            Figure::TimeRatio => format!("{:.1}", 1.0 / timing.ratio),
            Figure::Speed { data_shards } => {
                let gigabytes = (data_shards * len) as f64 / 1e9;
                format!("{:.1}", gigabytes / timing.our_seconds)
            }
        }
    }
}

/// The ratio, rounded to the two places that a cell shows.
pub fn printed_ratio(timing: &Timing) -> f64 {
    (timing.ratio * 100.0).round() / 100.0
}

fn is_loss(timing: &Timing) -> bool {
    printed_ratio(timing) < 1.0
}

pub fn size_name(len: usize) -> String {
    if len.is_multiple_of(MIB) {
        format!("{} MiB", len / MIB)
    } else if len.is_multiple_of(KIB) {
        format!("{} KiB", len / KIB)
    } else {
        format!("{len} B")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_below_one_is_marked_and_counted() {
        let by_length = |len| Timing {
            ratio: len as f64 / KIB as f64,
            our_seconds: 1.0,
        };
        let table = Table {
            title: "",
            against: "",
            figure: Figure::Ratio,
            lens: vec![512, KIB],
            rows: vec![Row::new("row".into(), by_length)],
        };
        assert_eq!(
            table.to_markdown(&table.measure()),
            "| | 512 B | 1 KiB |\n|---|--:|--:|\n| row | **0.50** | 1.00 |\n\nCells below 1: 1 of 2.\n"
        );
    }
}
