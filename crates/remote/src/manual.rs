//! Renders a command line's definition as man pages: one for the command, and one for each subcommand.
//!
//! `clap_mangen` renders most of a page. But it would run all that follows the options in `--help`
//! together under one heading, so this module makes a section of each paragraph there. A paragraph is
//! a title with a colon, and then lines that are kept as they are:
//!
//! ```text
//! Exit status:
//!   0  done
//!   1  failed
//! ```
//!
//! A subcommand that states no exit status gets that of the command.

use std::io;

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

const EXIT_STATUS: &str = "EXIT STATUS";
/// The heading of a paragraph that has no title.
const NOTES: &str = "NOTES";

/// One page of section 1.
pub struct ManualPage {
    /// Such as `tracemend-encode.1`.
    pub file_name: String,
    /// The page in roff.
    pub text: Vec<u8>,
}

/// Renders the command's own page, and then one for each subcommand.
///
/// # Errors
///
/// None in practice: `clap_mangen` reports only the errors of its writer, which is memory here.
pub fn manual_pages(command: Command) -> io::Result<Vec<ManualPage>> {
    let mut command = command.disable_help_subcommand(true);
    // Building gives each subcommand its full name and the global options.
    command.build();
    let name = command.get_name();
    let source = format!("{name} {}", command.get_version().unwrap_or_default());
    let main_sections = sections_of(&command);
    let mut pages = vec![render(&command, &source, &main_sections, None)?];

    let exit_status = main_sections
        .iter()
        .find(|section| section.is_exit_status());
    for subcommand in command.get_subcommands() {
        let mut sections = sections_of(subcommand);
        if !sections.iter().any(HelpSection::is_exit_status) {
            sections.extend(exit_status.cloned());
        }
        pages.push(render(subcommand, &source, &sections, Some(name))?);
    }
    Ok(pages)
}

/// `source` is the footer, and `see_also` names another page.
fn render(
    command: &Command,
    source: &str,
    sections: &[HelpSection],
    see_also: Option<&str>,
) -> io::Result<ManualPage> {
    // The synopsis of `clap_mangen` leaves out the options' values, so that of `--help` is used.
    let usage = command.clone().render_usage().to_string();
    let synopsis = usage.trim_start_matches("Usage:").to_owned();
    let without_sections = command.clone().override_usage(synopsis).after_help(None);
    let page = Man::new(without_sections).source(source);
    let mut text = Vec::new();
    page.render(&mut text)?;

    let mut ending = Roff::new();
    for section in sections {
        ending.control("SH", [section.heading.as_str()]);
        // Between `nf` and `fi`, lines are not joined.
        ending.control("nf", []);
        for line in &section.lines {
            ending.text([roman(line)]);
        }
        ending.control("fi", []);
    }
    if let Some(other_page) = see_also {
        ending.control("SH", ["SEE ALSO"]);
        ending.text([bold(other_page), roman("(1)")]);
    }
    ending.to_writer(&mut text)?;

    Ok(ManualPage {
        file_name: page.get_filename(),
        text,
    })
}

/// A paragraph of what follows the options in `--help`.
#[derive(Clone)]
struct HelpSection {
    heading: String,
    lines: Vec<String>,
}

impl HelpSection {
    fn new(paragraph: &str) -> Self {
        let (heading, body) = match paragraph.split_once(":\n") {
            Some((title, body)) => (title.to_uppercase(), body),
            None => (NOTES.to_owned(), paragraph),
        };
        let mut lines = Vec::new();
        for line in body.lines() {
            let unindented = line.strip_prefix("  ").unwrap_or(line);
            lines.push(unindented.to_owned());
        }
        Self { heading, lines }
    }

    fn is_exit_status(&self) -> bool {
        self.heading == EXIT_STATUS
    }
}

fn sections_of(command: &Command) -> Vec<HelpSection> {
    let Some(after_help) = command.get_after_help() else {
        return Vec::new();
    };
    let text = after_help.to_string();
    text.split("\n\n").map(HelpSection::new).collect()
}

#[cfg(test)]
mod tests {
    use clap::Arg;

    use super::*;

    fn pages() -> Vec<ManualPage> {
        let count = Arg::new("count").short('n').required(true);
        let copy = Command::new("copy")
            .arg(count)
            .after_help("Example:\n  .hidden \\\n    more");
        let check = Command::new("check").after_help("Exit status:\n  1  damaged");
        let tool = Command::new("tool")
            .version("1.2")
            .subcommands([copy, check])
            .after_help("Plain words.\n\nExit status:\n  1  failed");
        manual_pages(tool).unwrap()
    }

    fn text(page: &ManualPage) -> &str {
        str::from_utf8(&page.text).unwrap()
    }

    #[test]
    fn each_subcommand_has_a_page_that_names_the_release() {
        let pages = pages();
        let names = Vec::from_iter(pages.iter().map(|page| &page.file_name));
        assert_eq!(names, ["tool.1", "tool-copy.1", "tool-check.1"]);
        for page in &pages {
            assert!(text(page).contains("\"tool 1.2\""), "{}", text(page));
        }
    }

    #[test]
    fn paragraphs_become_sections_and_stay_text() {
        let pages = pages();
        assert!(text(&pages[0]).contains(".SH NOTES\n.nf\nPlain words.\n.fi\n"));
        let copy = text(&pages[1]);
        let example = ".SH EXAMPLE\n.nf\n\\&.hidden \\\\\n  more\n.fi\n";
        assert!(copy.contains(example), "{copy}");
        assert!(copy.contains("\\fBtool copy\\fR \\-n <count>"), "{copy}");
        assert!(!copy.contains("EXTRA"), "{copy}");
    }

    #[test]
    fn the_exit_status_is_inherited_unless_it_is_stated() {
        let pages = pages();
        assert!(text(&pages[1]).contains("1  failed"));
        assert!(text(&pages[2]).contains("1  damaged"));
        assert!(!text(&pages[2]).contains("1  failed"));
    }
}
