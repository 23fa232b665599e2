// Any number of workers count the words of their input in a hash table, with a lock for each bucket.
// With -DPROGRESS the option -p shows how far they are, and reads the total without its lock.
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { BUCKETS = 64 };

struct bucket {
  pthread_mutex_t lock;
  long words, longest;
};

static struct bucket *table;
static pthread_mutex_t total_lock = PTHREAD_MUTEX_INITIALIZER;
static long total;
static int workers = 4, is_verbose, shows_progress;

static void say(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vfprintf(stderr, format, arguments);
  va_end(arguments);
}

static unsigned hash(const char *word) { return *word ? 31 * hash(word + 1) + (unsigned char)*word : 0; }

static void record(struct bucket *bucket, long length) {
  pthread_mutex_lock(&bucket->lock);
  bucket->words++;
  if (length > bucket->longest)
    bucket->longest = length;
  pthread_mutex_unlock(&bucket->lock);
}

static void count(const char *word, long length) {
  record(&table[hash(word) % BUCKETS], length);
  pthread_mutex_lock(&total_lock);
  total++;
  pthread_mutex_unlock(&total_lock);
#ifdef PROGRESS
  if (shows_progress)
    say("%ld words\n", total);
#endif
}

static void *work(void *unused) {
  char word[32];
  int length = 0;
  for (int next; (next = getchar()) != EOF;) {
    if (next != ' ' && length < 31) {
      word[length++] = next;
      continue;
    }
    word[length] = 0;
    if (is_verbose)
      say("read %s\n", word);
    count(word, length);
    length = 0;
  }
  return NULL;
}

int main(int argc, char **argv) {
  for (int option; (option = getopt(argc, argv, "j:pv")) != -1;) {
    switch (option) {
    case 'j': workers = atoi(optarg); break;
    case 'p': shows_progress = 1; break;
    case 'v': is_verbose = 1; break;
    default: return 2;
    }
  }
  if (workers < 1)
    return 2;
  table = calloc(BUCKETS, sizeof *table);
  for (int i = 0; i < BUCKETS; i++)
    pthread_mutex_init(&table[i].lock, NULL);
  pthread_t *threads = calloc(workers, sizeof *threads);
  for (int i = 0; i < workers; i++)
    pthread_create(&threads[i], NULL, work, NULL);
  for (int i = 0; i < workers; i++)
    pthread_join(threads[i], NULL);
  printf("%ld words\n", total);
}
