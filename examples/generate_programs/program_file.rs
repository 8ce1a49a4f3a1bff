//! Reads and writes `catalogue/programs.txt`.
//!
//! It is paragraphs with blank lines between them. Each is a comment, or a heading such as
//! `cauchy 6+3 for images affine` and then a program.

use tracemend::Code;

use crate::catalogue_tools::{parse_code, read_file, replace_file};
use crate::program::EncodingProgram;

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/catalogue/programs.txt");

/// The kinds of table that a new program is meant for.
const ALL_TABLES: &str = "images nibbles affine";

pub struct ProgramFile {
    paragraphs: Vec<String>,
}

impl ProgramFile {
    pub fn read() -> Result<Self, String> {
        let text = read_file(PATH)?;
        let paragraphs = text.trim_end().split("\n\n").map(String::from).collect();
        Ok(Self { paragraphs })
    }

    pub fn write(&self) -> Result<(), String> {
        let text = self.paragraphs.join("\n\n") + "\n";
        replace_file(PATH, &text)
    }

    /// The codes that have a program.
    pub fn codes(&self) -> Result<Vec<Code>, String> {
        let mut codes = Vec::new();
        for paragraph in &self.paragraphs {
            if paragraph.starts_with('#') {
                continue;
            }
            if let Some((name, _rest)) = paragraph.split_once(" for ") {
                let code = parse_code(name).map_err(|cause| format!("{PATH}: {cause}"))?;
                codes.push(code);
            }
        }
        Ok(codes)
    }

    /// A code's program, if it has one that can be read.
    pub fn program(&self, code: &Code) -> Option<EncodingProgram> {
        let index = self.index_of(code)?;
        let (_heading, text) = self.paragraphs[index].split_once('\n')?;
        EncodingProgram::parse(text)
    }

    /// Replaces a code's program and keeps its heading, or adds both at the end.
    pub fn set_program(&mut self, code: &Code, program: &EncodingProgram) {
        match self.index_of(code) {
            Some(index) => {
                let heading = self.paragraphs[index].lines().next().unwrap_or_default();
                self.paragraphs[index] = format!("{heading}\n{program}");
            }
            None => {
                let paragraph = format!("{code} for {ALL_TABLES}\n{program}");
                self.paragraphs.push(paragraph);
            }
        }
    }

    fn index_of(&self, code: &Code) -> Option<usize> {
        let start = format!("{code} for");
        self.paragraphs
            .iter()
            .position(|paragraph| paragraph.starts_with(&start))
    }
}
