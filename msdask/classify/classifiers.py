"""The classifiers that judge a set of features. All weigh the classes equally."""

from dataclasses import dataclass

import numpy as np

from msdask.classify.svm import fit_svm, svm_scores


@dataclass(frozen=True)
class Classifier:
    """A linear SVM ("svm"), nearest neighbours ("knn"), a "tree" or a "forest"."""

    method: str = "svm"
    cost: float = 1.0
    neighbors: int = 3
    trees: int = 100

    def scores(
        self, train: np.ndarray, codes: np.ndarray, test: np.ndarray, *, n_classes: int, seed: int
    ) -> np.ndarray:
        """Learn from standardised rows and score others: a column per class, the largest wins.

        The SVM gives decision values, and the others shares of the vote.
        """
        if not train.shape[1]:
            return np.zeros((len(test), n_classes))
        if self.method == "svm":
            return svm_scores(fit_svm(train, codes, n_classes, cost=self.cost), test)
        if self.method == "knn":
            return _neighbor_votes(train, codes, test, n_classes, self.neighbors)

        from sklearn.ensemble import RandomForestClassifier
        from sklearn.tree import DecisionTreeClassifier

        if self.method == "tree":
            model = DecisionTreeClassifier(class_weight="balanced", random_state=seed)
        else:
            model = RandomForestClassifier(self.trees, class_weight="balanced", random_state=seed)
        scores = np.zeros((len(test), n_classes))
        model.fit(train, codes)
        scores[:, model.classes_] = model.predict_proba(test)
        return scores


def _neighbor_votes(
    train: np.ndarray, codes: np.ndarray, test: np.ndarray, n_classes: int, neighbors: int
) -> np.ndarray:
    distances = np.square(train).sum(axis=1) - 2 * test @ train.T
    nearest = codes[np.argsort(distances, axis=1, kind="stable")[:, :neighbors]]
    # Nearer neighbours count a trifle more, or a tied vote would always go to the first class.
    votes = (1 + 1e-9 / 2 ** np.arange(nearest.shape[1])) / np.bincount(codes)[nearest]
    scores = (np.eye(n_classes)[nearest] * votes[:, :, None]).sum(axis=1)
    return scores / scores.sum(axis=1, keepdims=True)
