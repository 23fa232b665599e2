#ifndef WATCHDOG_H
#define WATCHDOG_H

void start_watchdog(void);

#endif
