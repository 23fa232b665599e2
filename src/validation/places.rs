//! From the positions that a witness names to the points of the program.

use std::path::Path;

use propter_frontend::Sources;
use propter_frontend::annotation::{Point, Role};
use propter_model::source::Location;
use propter_report::witness::content::Position;
use rustc_hash::FxHashMap;

/// A run ends at the call of this function, and so never gets to the points in its body.
pub const ERROR_FUNCTION: &str = "reach_error";

pub struct Places {
    pub points: Vec<Point>,
    /// The indices of the points that start on each line, or whose statement or closing parenthesis is there.
    lines: FxHashMap<u32, Vec<usize>>,
    /// The first is the one with `main`.
    files: Vec<String>,
}

impl Places {
    pub fn of(sources: &Sources) -> Places {
        let points = sources.points();
        let mut lines = FxHashMap::<u32, Vec<usize>>::default();
        let mut files = Vec::from_iter(points.iter().find(|own| own.function == "main").map(|own| own.file.clone()));
        for (index, point) in points.iter().enumerate() {
            let is_part = matches!(point.role, Role::Call | Role::Test);
            let mut own = vec![point.line];
            own.extend([point.statement_line, point.last_line].into_iter().filter(|_| is_part));
            own.sort_unstable();
            own.dedup();
            own.into_iter().for_each(|line| lines.entry(line).or_default().push(index));
            if !files.contains(&point.file) {
                files.push(point.file.clone());
            }
        }
        Places { points, lines, files }
    }

    /// The witness may have been made in another folder, or under another name for the program.
    pub fn file(&self, name: &str) -> &str {
        let shared_parts = |file: &&String| {
            Path::new(file).iter().rev().zip(Path::new(name).iter().rev()).take_while(|(a, b)| a == b).count()
        };
        self.files.iter().rev().max_by_key(shared_parts).map_or("", String::as_str)
    }

    pub fn on_line(&self, file: &str, line: u32) -> impl Iterator<Item = usize> {
        let file = self.file(file);
        self.lines.get(&line).into_iter().flatten().copied().filter(move |&index| self.points[index].file == file)
    }

    /// The index of the point at a position. `what` says in words which ones fit. The column of a call is that of its
    /// closing parenthesis.
    pub fn find(&self, at: &Position, what: &str, fits: impl Fn(&Point) -> bool) -> Result<usize, String> {
        let on = |line_of: fn(&Point) -> u32| {
            let is_meant = |point: &Point| fits(point) && line_of(point) == at.line;
            self.on_line(&at.file, at.line).filter(|&index| is_meant(&self.points[index])).collect::<Vec<_>>()
        };
        let mut all = on(|point| if point.role == Role::Call { point.last_line } else { point.line });
        if all.is_empty() && at.column.is_none() {
            all = on(|point| point.line);
        }
        all.sort_by_key(|&index| self.points[index].column.unwrap_or(u32::MAX));
        let with = |column: Option<u32>| all.iter().find(|&&index| self.points[index].column == column);
        let found = match at.column {
            Some(_) if all.len() > 1 => with(at.column).or_else(|| with(None)),
            _ => all.first(),
        };
        let column = at.column.map_or(String::new(), |column| format!(":{column}"));
        found.copied().ok_or_else(|| format!("there is no {what} at {}:{}{column}", self.file(&at.file), at.line))
    }

    /// The innermost statement around a place, by one of the two ways to count columns.
    fn statement_around(&self, file: &str, place: (u32, u32), column_of: fn(&Point) -> Option<u32>) -> Option<&Point> {
        self.points.iter().rfind(|point| {
            let has_begun = column_of(point).is_some_and(|column| (point.line, column) <= place);
            point.is_statement() && has_begun && place.0 <= point.last_line && point.file == file
        })
    }

    /// Whether a place of the lowered program lies in the statement at this position.
    pub fn is_within(&self, location: &Location, at: &Position) -> bool {
        let file = self.file(&at.file);
        let own = self.statement_around(file, (location.line, location.column), |point| Some(point.span_column));
        let meant = at.column.and_then(|column| self.statement_around(file, (at.line, column), |point| point.column));
        location.file == file
            && match own.filter(|own| own.column.is_some()).map(|own| (own, meant)) {
                Some((own, Some(meant))) => (own.line, own.column) == (meant.line, meant.column),
                Some((own, None)) => own.line == at.line || location.line == at.line,
                None => location.line == at.line,
            }
    }
}
