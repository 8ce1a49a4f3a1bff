//! Every relative link in the Markdown files leads to a file, and every `#anchor` to a heading.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// What a link's target comes right after, inline or in HTML.
const OPENINGS: [&str; 3] = ["](", " href=\"", " src=\""];

#[test]
fn every_relative_link_resolves() {
    let mut link_count = 0;
    let mut broken = Vec::new();
    for page in pages_under(Path::new(ROOT)) {
        for link in relative_links(&fs::read_to_string(&page).unwrap()) {
            link_count += 1;
            if !resolves(&page, &link) && !leaves_the_package(&page, &link) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(link_count > 0, "no link was found");
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}

#[test]
fn links_and_anchors_are_read_as_github_reads_them() {
    let page = "\
# The `--raw` flag: 10+4, and more
[one](a.md#b \"title\") ![two](c.svg) [far](https://example.org/d) `code[0](e)` <img src=\"f.png\">

[three]: g.md
```sh
# A comment, and not a heading
code[0](h)
```
## Twice
## Twice
";
    assert_eq!(relative_links(page), ["a.md#b", "c.svg", "f.png", "g.md"]);
    assert_eq!(
        anchors(page),
        ["the---raw-flag-104-and-more", "twice", "twice-1"]
    );

    let readme = Path::new(ROOT).join("README.md");
    assert!(resolves(&readme, "docs/formats.md"));
    assert!(!resolves(&readme, "docs/no-such-page.md"));
    assert!(!resolves(&readme, "docs/formats.md#no-such-heading"));
    assert!(!resolves(&readme, "#no-such-heading"));
}

/// Pages under `src` are left to rustdoc, since their links name Rust items.
fn pages_under(folder: &Path) -> Vec<PathBuf> {
    let mut pages = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || name == "target" || name == "src" {
            continue;
        }
        if entry.file_type().unwrap().is_dir() {
            pages.extend(pages_under(&entry.path()));
        } else if name.ends_with(".md") {
            pages.push(entry.path());
        }
    }
    pages
}

fn resolves(page: &Path, link: &str) -> bool {
    let file = file_of(page, link);
    let Some((_, anchor)) = link.split_once('#') else {
        return file.exists();
    };
    let Ok(text) = fs::read_to_string(file) else {
        return false;
    };
    anchors(&text).iter().any(|known| known == anchor)
}

fn file_of(page: &Path, link: &str) -> PathBuf {
    let (path, _) = link.split_once('#').unwrap_or((link, ""));
    if path.is_empty() {
        page.to_owned()
    } else {
        page.with_file_name(path)
    }
}

/// The packaged crate has only some of the repository's files, so a link to another cannot be checked there.
fn leaves_the_package(page: &Path, link: &str) -> bool {
    // Cargo adds this file when it makes a package.
    let is_packaged = Path::new(ROOT).join("Cargo.toml.orig").exists();
    is_packaged && !file_of(page, link).exists()
}

/// The lines outside fenced code.
fn prose_lines(page: &str) -> Vec<&str> {
    let mut lines = Vec::new();
    let mut is_code = false;
    for line in page.lines() {
        if line.trim_start().starts_with("```") {
            is_code = !is_code;
        } else if !is_code {
            lines.push(line);
        }
    }
    lines
}

fn relative_links(page: &str) -> Vec<String> {
    let mut links = Vec::new();
    for line in prose_lines(page) {
        // Every second piece lies between backticks, and is code.
        let line: String = line.split('`').step_by(2).collect();
        for opening in OPENINGS {
            links.extend(line.split(opening).skip(1).map(target_at));
        }
        // The definition of a link that the text refers to by name.
        if line.starts_with('[') {
            links.extend(line.split("]: ").nth(1).map(target_at));
        }
    }
    // A colon marks a scheme such as `https:`, or the path of a Rust item.
    links.retain(|link| !link.contains(':'));
    links
}

/// The target that the text starts with.
fn target_at(text: &str) -> String {
    let end = text.find([')', '"', ' ']).unwrap_or(text.len());
    text[..end].to_owned()
}

/// One for each heading. The second heading of the same words gets `-1` added, and so on.
fn anchors(page: &str) -> Vec<String> {
    let mut slugs = Vec::new();
    let mut anchors = Vec::new();
    for line in prose_lines(page) {
        let after_marks = line.trim_start_matches('#');
        if !line.starts_with('#') || !after_marks.starts_with(' ') {
            continue;
        }
        let slug = slug_of(after_marks.trim());
        match slugs.iter().filter(|&earlier| *earlier == slug).count() {
            0 => anchors.push(slug.clone()),
            repeats => anchors.push(format!("{slug}-{repeats}")),
        }
        slugs.push(slug);
    }
    anchors
}

/// In lower case, with hyphens for spaces, and without other punctuation.
fn slug_of(heading: &str) -> String {
    let mut slug = heading.to_lowercase().replace(' ', "-");
    slug.retain(|letter| letter.is_alphanumeric() || letter == '-' || letter == '_');
    slug
}
