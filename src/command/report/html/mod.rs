//! The report as one web page that needs no other file.

use crate::arguments::Check;
use crate::finding::Finding;

pub fn html(findings: &[Finding], _request: &Check) -> String {
    format!("<!doctype html><pre>{}</pre>", super::json(findings).replace('&', "&amp;").replace('<', "&lt;"))
}
