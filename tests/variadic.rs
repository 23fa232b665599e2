//! A `va_list` is an array on x86-64 and a pointer on i386, so only on i386 does a function get a copy of it.

mod common;

const PROGRAM: &str = "#include <assert.h>
#include <stdarg.h>
static int next(va_list list) { return va_arg(list, int); }
static int twice(int count, ...) {
  va_list list;
  va_start(list, count);
  int first = next(list);
  return 10 * first + next(list);
}
int main(void) { assert(twice(2, 1, 2) == 11); }
";

#[test]
fn a_list_that_was_handed_on_is_not_read_from_its_start() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("list.c"), PROGRAM).unwrap();
    let check = |model| common::result(folder.path(), &["list.c", "-p", "assert", "--data-model", model]);
    assert_eq!(check("ILP32")["verdict"], "holds");
    assert!(check("LP64")["reason"].as_str().unwrap().starts_with("list.c:3: the use of a `va_list`"));
}
