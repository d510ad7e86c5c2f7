// Package queue solves queueing models of servers analytically.
//
// A model is a plain struct of its inputs with a Solve method. Rates are per
// second and times in seconds. An input that is out of range gives a
// *headroom.InputError; one that has no steady state also matches [ErrUnstable].
//
// Comments cite five papers by their first author:
//
//   - Jamjoom, Chou and Shin, on concurrency gains in multi-threaded servers
//   - Chen, Ho, Osman, Harrison and Knottenbelt, on interrupts in multicore servers
//   - Smirni, Zhang, Mi, Riska and Casale, on autocorrelated flows
//   - Wei, Zhou and Xu, on slowdown differentiation
//   - Harizopoulos and Ailamaki, on staged scheduling
package queue
