"""AMF as printed: stacked vectors, the whole history, and every sum from scratch."""

import numpy as np


class LiteralAMF:
    def __init__(self, problem, gamma_reward, gamma_cost, delta, exploration_scale, estimate):
        self.J, self.K, self.d = problem.n_classes, problem.n_arms, problem.dim
        self.m, self.p, self.rho = problem.n_resources, problem.class_probs, problem.pace
        self.gamma_reward, self.gamma_cost = gamma_reward, gamma_cost
        self.scale, self.estimate = exploration_scale, estimate
        self.log = np.log(self.J * self.d / delta)
        self.arrivals, self.admitted, self.eigenvalues = [], [], []
        self.rho_t = self.rho.copy()

    def least_eigenvalue(self, stacks):
        start = 16 * self.d * (self.K - 1) * self.log * np.eye(self.J * self.d)
        return np.linalg.eigvalsh(sum((X.T @ X for X in stacks), start))[0]

    def estimator(self):
        """(5), (6) and (7)."""
        A, V = np.eye(self.J * self.d), np.eye(self.J * self.d)
        score = np.zeros((self.J * self.d, 1 + self.m))
        for X, a, h, phi, y in self.admitted:
            weight = 1 / phi[a] if h == a else 1
            A += weight * np.outer(X[a], X[a])
            score += weight * np.outer(X[a], y)
        imputed = np.linalg.solve(A, score)
        total = np.zeros_like(score)
        for X, a, h, phi, y in self.admitted:
            for k in range(self.K) if h == a else [a]:
                ratio = (k == h) / phi[k] if h == a else 1
                V += np.outer(X[k], X[k])
                total += np.outer(X[k], ratio * y + (1 - ratio) * X[k] @ imputed)
        return np.linalg.solve(V, total).reshape(self.J, self.d, -1)

    def has_explored(self):
        """(8)."""
        terms = sum(
            144 * (self.K - 1) * self.log / value for value in self.eigenvalues if self.K > 1
        )
        needed = 4 * self.K * self.d * (terms + 35 * self.log)
        return self.least_eigenvalue([X for X, *_ in self.admitted]) >= self.scale * needed

    def policy(self, j, contexts):
        """The probability of each arm."""
        self.arrivals.append((j, contexts))
        seen = [x for other, x in self.arrivals if other == j]
        means = np.mean(seen, axis=0) @ self.estimator()[j]  # (10)
        if not self.has_explored():
            return np.eye(self.K)[abs(means[:, 1:]).max(axis=1).argmin()]
        p = len(seen) / len(self.arrivals) if self.estimate else self.p[j]
        root = np.sqrt(p * max(len(self.admitted), 1))
        u, b = means[:, 0] + self.gamma_reward / root, means[:, 1:] - self.gamma_cost / root

        pi, waiting = np.zeros(self.K), [k for k in range(self.K) if u[k] >= 0]

        def fit(k):
            room = np.maximum(self.rho_t, 0) - pi @ b
            return min((room[r] / b[k, r] for r in range(self.m) if b[k, r] > 0), default=np.inf)

        while waiting:  # (13)
            k = max(waiting, key=lambda k: (u[k], fit(k)))
            waiting.remove(k)
            pi[k] = max(0, min(fit(k), 1 - pi.sum()))
        return pi

    def observe(self, a, reward, consumption, rng):
        self.rho_t += self.rho - consumption
        if a == self.K:
            return
        j, contexts = self.arrivals[-1]
        X = np.kron(np.eye(self.J)[j], contexts)
        self.eigenvalues.append(self.least_eigenvalue([X, *(X for X, *_ in self.admitted)]))
        other = 16 * self.log / self.eigenvalues[-1] if self.K > 1 else 0  # (4)
        phi = np.where(np.arange(self.K) == a, 1 - (self.K - 1) * other, other)
        order = [*(k for k in range(self.K) if k != a), a]
        h = order[min(np.searchsorted(np.cumsum(phi[order]), rng.random(), "right"), self.K - 1)]
        self.admitted.append((X, a, h, phi, np.append(reward, consumption)))
